"""The programs of scripts/build-arm, under qemu-user, against the real proxy."""

import harness
from harness import BUILD, run

EMULATORS = {"arm64": "qemu-aarch64", "armhf": "qemu-arm", "arm64-tls": "qemu-aarch64"}


def larder(build, *arguments):
    return run(EMULATORS[build], BUILD / build / "bin/larder", "get", "-v", *arguments)


class Arm(harness.TestCase):
    def test_the_programs_are_static_and_small(self):
        for build in ["arm64", "armhf"]:
            program = BUILD / build / "bin/larder"
            self.assertLessEqual(program.stat().st_size, 2_000_000)
            self.assertRegex(run("file", program).stdout, b"statically linked.* stripped")

    def test_the_local_cache_works_and_its_folder_is_portable(self):
        origin, proxy = self.start_origin("--sizes", "300K"), self.start_proxy()
        for build in ["arm64", "armhf"]:
            flags = ["--proxy", f"localhost:{proxy.port}", "--cache-dir", self.folder / "cache",
                     f"{origin}/{build}"]
            results = [larder(build, *flags), larder(build, *flags),
                       larder(build, "--offline", *flags),
                       proxy.larder("get", "-v", "--offline", *flags)]
            self.assertEqual([result.stderr.split()[0] for result in results],
                             [b"MISS", b"REVALIDATED", b"STALE", b"STALE"])
            expected = harness.http_get(f"{origin}/{build}").encode()
            self.assertTrue(all(result.stdout == expected for result in results))

    def test_tls(self):
        certificate, key = self.make_certificate()
        proxy = self.start_proxy("--tls-cert", certificate, "--tls-key", key)
        result = larder("arm64-tls", "--proxy", f"localhost:{proxy.port}", "--ca-file", certificate,
                        self.start_origin("--sizes", "100"))
        self.assertEqual(len(result.stdout), 100)
