"""A checkout on a machine unlike ours: Git's Windows settings, or libraries that are too old."""

import filecmp
import shutil

import harness
from harness import ROOT, run


class Checkout(harness.TestCase):
    def test_autocrlf_changes_no_file(self):
        original, clone = self.folder / "original", self.folder / "clone"
        shutil.copytree(ROOT, original, ignore=shutil.ignore_patterns("build", ".git"))
        (original / "tests/fixtures/looks-like-text").write_bytes(b"one\r\ntwo\n")
        git = ["git", "-C", original, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        run(*git, "init")
        run(*git, "add", ".")
        run(*git, "commit", "--message=snapshot")
        run("git", "clone", "--config", "core.autocrlf=true", original, clone)

        files = run(*git, "ls-files").stdout.decode().splitlines()
        same, changed, _ = filecmp.cmpfiles(original, clone, files, shallow=False)
        self.assertEqual(changed, [])
        self.assertIn("docker/healthy", same)

    def configure_with(self, versions, *flags):
        """Configures with libraries that claim these versions. Returns the status and errors."""
        prefix = self.folder / "prefix"
        (prefix / "lib/pkgconfig").mkdir(parents=True, exist_ok=True)
        for name, version in versions.items():
            (prefix / f"lib/pkgconfig/{name}.pc").write_text(
                f"Name: {name}\nDescription: A stand-in\nVersion: {version}\n")
        (prefix / "include/curl").mkdir(parents=True, exist_ok=True)
        (prefix / "include/curl/curl.h").touch()
        (prefix / "include/curl/curlver.h").write_text(
            f'#define LIBCURL_VERSION "{versions["libcurl"]}"\n')
        result = run("cmake", "-S", ROOT, "-B", self.folder / "build",
                     f"-DCMAKE_PREFIX_PATH={prefix}", *flags, check=False)
        return result.returncode, " ".join(result.stderr.decode().split())

    def test_old_libraries_are_named_with_a_remedy_that_works(self):
        ubuntu_22_04 = {"libcurl": "7.81.0", "liburing": "2.1"}
        status, errors = self.configure_with(ubuntu_22_04)
        self.assertEqual(status, 1)
        self.assertIn("libcurl 7.87 or later, and this is 7.81.0", errors)
        self.assertIn("liburing 2.2 or later, and this is 2.1", errors)
        self.assertIn("-DLARDER_BUILD_PROXY=OFF", errors)
        self.assertEqual(self.configure_with(ubuntu_22_04, "-DLARDER_BUILD_PROXY=OFF"), (0, ""))

    def test_the_oldest_libraries_that_will_do(self):
        self.assertEqual(self.configure_with({"libcurl": "7.87.0", "liburing": "2.2"}), (0, ""))
