"""What the package's scripts and the Compose file set up keeps its secrets."""

import os
import shlex

import yaml

import harness
from harness import ROOT, run


class ShippedSettings(harness.TestCase):
    def write(self, path, text, mode=0o644):
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        file.chmod(mode)

    def configure_package(self, earlier_version=""):
        """Returns the mode of the configuration, and whether it has the service's group."""
        for source, path in [("larder.sysusers", "usr/lib/sysusers.d/larder.conf"),
                             ("larder.toml", "usr/share/larder/larder.toml")]:
            self.write(path, (ROOT / "packaging" / source).read_text())
        (self.folder / "etc").mkdir(exist_ok=True)
        script = 'sh "$0" configure "$1" && stat -c "%a %g" "$DPKG_ROOT/etc/larder/larder.toml"'
        result = run("fakeroot", "sh", "-c", script, ROOT / "packaging/postinst", earlier_version,
                     env={**os.environ, "DPKG_ROOT": str(self.folder)})
        mode, group = result.stdout.decode().split()
        return mode, f"_larder:x:{group}:" in (self.folder / "etc/group").read_text()

    def test_a_new_configuration_is_for_root_and_the_service(self):
        self.assertEqual(self.configure_package(), ("640", True))
        self.assertEqual((self.folder / "etc/larder").stat().st_mode & 0o777, 0o750)
        self.assertIn("\nUser=_larder\n", (ROOT / "packaging/larder.service").read_text())

    def test_an_upgrade_closes_the_file_and_keeps_its_text(self):
        self.write("etc/larder/larder.toml", "threads = 1\n")
        self.assertEqual(self.configure_package("0.2.0"), ("640", True))
        self.assertEqual((self.folder / "etc/larder/larder.toml").read_text(), "threads = 1\n")

    def test_an_upgrade_leaves_the_operators_choices(self):
        self.write("etc/larder/larder.toml", "", 0o600)
        self.assertEqual(self.configure_package("0.2.0"), ("600", False))
        self.write("etc/larder/larder.toml", "")
        self.write("etc/systemd/system/larder.service.d/own.conf", "[Service]\nUser=www\n")
        self.assertEqual(self.configure_package("0.2.0"), ("644", False))

    def test_the_fleets_redis_has_a_password_of_its_own(self):
        services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
        program, mount = services["redis-password"]["command"].split()
        settings = []
        for name in ["theirs", "ours", "ours"]:
            volume = self.folder / name
            volume.mkdir(exist_ok=True)
            run(ROOT / "docker" / program, volume)
            settings.append((volume / "larder.toml").read_text())
        self.assertNotEqual(settings[0], settings[1])
        self.assertEqual(settings[1], settings[2])

        port = harness.free_port()
        command = services["redis"]["command"].replace(mount, str(volume))
        self.start(*shlex.split(command), "--bind", "127.0.0.1", "--port", port, cwd=self.folder)
        harness.eventually(lambda: harness.is_listening(port))
        self.assertIn(b"NOAUTH", run("redis-cli", "-p", port, "ping", check=False).stdout)
        config = services["fleet"]["environment"]["LARDER_CONFIG"].replace(mount, str(volume))
        self.write(config, settings[1].replace("redis:6379", f"127.0.0.1:{port}"))
        proxy = self.start_proxy("--config", config)
        harness.eventually(lambda: proxy.metrics()['larder_tier_up{tier="redis"}'] == 1)
