"""Follows the README and the guides, with real programs against mocks, to their results."""

import json
import os
import re
import sys
import tempfile
import unittest
from pathlib import Path

import harness
import pages
from registries.chat import ChatApi
from registries.npm import NpmRegistry
from registries.server import Server
from registries.wheels import WheelIndex

# Commands that cannot run here, and why. Every other line of a page runs.
NOT_RUN = {
    "docker compose up proxy client": "needs Docker; scripts/smoke-compose types it",
    "scripts/run": "is the build; the test starts the proxy that it would",
    "scripts/run --demo": "is the build",
    "scripts/test": "runs this test",
    "scripts/install-packages java": "needs apt",
    "scripts/install-packages build test": "needs apt",
    "sudo apt-get install curl": "needs apt",
    "sudo apt-get install python3": "needs apt",
    "sudo apt-get install curl python3-thrift": "needs apt",
    "sudo apt install ./build/larder_*.deb": "needs apt; test_install.py unpacks the package",
    "cmake -B build && cmake --build build --parallel 2 --target package": "is the build",
    "cmake -B build -DLARDER_BUILD_JAVA=ON && cmake --build build --target larder_okhttp":
        "is the build",
    "systemctl enable --now larder": "needs systemd; the test runs the unit's command",
    "systemctl restart larder": "needs systemd; the test stops that command and runs it again",
    "systemctl reload larder": "needs systemd; the test sends the unit's signal",
}
GUIDES = ["pay-once", "test-offline", "cache-downloads", "call-from-an-app", "offline-phone-app",
          "size-and-policy", "production"]
PAGES = ["README.md", *(f"docs/guides/{name}.md" for name in GUIDES)]

# The reader's own programs, which the pages only name. Python's OpenAI SDK is no Debian package.
EVALUATE = """
import json, os, urllib.request
call = {"model": "m", "messages": [{"role": "user", "content": "Name a fruit."}]}
headers = {"User-Agent": "OpenAI/Python 1.0.0", "Content-Type": "application/json",
           "Authorization": "Bearer " + os.environ["OPENAI_API_KEY"]}
url = os.environ["OPENAI_BASE_URL"] + "/chat/completions"
urllib.request.urlopen(urllib.request.Request(url, json.dumps(call).encode(), headers)).read()
"""
TEST_EVALUATE = """
import unittest
class Test(unittest.TestCase):
    def test(self):
        import evaluate
"""


def command_of(line):
    return line.partition(" #")[0].strip()


class Reader(unittest.TestCase):
    """Starts in what looks like a checkout that has been built."""

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.checkout, self.work, tools = (self.folder / name for name in ["git", "work", "tools"])
        for folder in self.checkout, self.work, tools:
            folder.mkdir()
        (self.checkout / "build").symlink_to(harness.BUILD)
        (self.checkout / "idl").symlink_to(harness.IDL.parent)
        (tools / "python3").symlink_to(sys.executable)
        self.ports = dict(zip(["8000", "8080", "9090", "9464"], map(str, harness.free_ports(4))))
        self.replacements = {'"$(mktemp -d)"': str(self.work)}
        self.stand_ins = {}
        self.environment = {
            "PATH": f"{tools}:{os.environ['PATH']}", "HOME": self.folder, "LANG": "C.UTF-8",
            "LARDER_PROXY": f"127.0.0.1:{self.ports['9090']}",
            "LARDER_LISTEN": f"127.0.0.1:{self.ports['9090']}",
            "LARDER_METRICS_LISTEN": f"127.0.0.1:{self.ports['9464']}",
            **{name: value for name, value in os.environ.items() if name.endswith("SAN_OPTIONS")}}

    def serve(self, kind):
        """A mock over HTTPS, which the proxy and `larder run` trust."""
        server = kind(Path(tempfile.mkdtemp(dir=self.folder)), "localhost")
        self.addCleanup(server.stop)
        authorities = self.folder / "authorities.pem"
        with authorities.open("a") as file:
            file.write(server.certificate.read_text())
        self.environment.update(SSL_CERT_FILE=authorities, LARDER_CA_FILE=authorities)
        return server

    def serve_example_com(self):
        site = self.serve(Server)
        self.replacements["https://example.com/"] = site.publish("/", b"An example")
        self.environment["LARDER_ALLOW_NET"] = "127.0.0.1,::1"
        return site

    def serve_openai(self, project):
        chat = self.serve(ChatApi)
        self.replacements["https://api.openai.com"] = chat.url
        self.environment.update(OPENAI_API_KEY="sk-test", OPENAI_BASE_URL=f"{chat.url}/v1")
        (project / "evaluate.py").write_text(EVALUATE)
        return chat.api

    def adapt(self, block):
        text = "".join(self.stand_ins.get(command_of(line), ":") + "\n"
                       if command_of(line) in NOT_RUN else line
                       for line in block.splitlines(keepends=True))
        text = re.sub(rf"\b({'|'.join(self.ports)})\b", lambda port: self.ports[port[0]], text)
        for old, new in self.replacements.items():
            text = text.replace(old, new)
        return text

    def follow(self, page):
        self.assertIn(page, PAGES)
        self.shell = pages.Shell(self.folder, self.checkout, self.environment)
        self.addCleanup(self.shell.stop)
        self.outputs = pages.follow(page, self.shell, self.adapt)

    def block_with(self, words):
        (block,) = [block for block in self.outputs if words in block]
        return block

    def output_of(self, words):
        return self.outputs[self.block_with(words)]

    def repeat(self, words):
        return self.shell.type(self.adapt(self.block_with(words)))


class Guides(Reader):
    def test_the_readme_shows_three_uses(self):
        site, api = self.serve_example_com(), self.serve_openai(self.checkout)
        (self.checkout / "test_evaluate.py").write_text(TEST_EVALUATE)
        self.stand_ins["scripts/run"] = "build/bin/larder-proxy &"
        self.follow("README.md")
        self.assertIn("An example", self.output_of("app.py"))
        self.assertEqual(len(site.take_answers()), 1)
        self.assertIn("replayed 1 call", self.output_of("evaluate.py"))
        self.assertEqual(len(api.requests), 2)
        self.assertIn("saved 1 of 1", self.repeat("evaluate.py"))
        self.assertEqual(len(api.requests), 3)  # Only the recording has asked again.

    def test_a_log_gives_a_size_and_a_policy(self):
        self.follow("docs/guides/size-and-policy.md")
        self.assertRegex(self.output_of("larder-bench sweep"), r"Recommended size: 8[2-4]\.")
        self.assertIn("Recommended: auto at", (self.work / "report.html").read_text())

    def test_an_api_is_paid_once(self):
        api = self.serve_openai(self.work)
        (self.work / "node_modules").symlink_to(harness.NODE_PACKAGES)
        self.follow("docs/guides/pay-once.md")
        self.assertIn("9 of 10", self.output_of("larder stats"))
        self.assertEqual(self.output_of("node ask.mjs").splitlines(), ["Name a jam. #1"] * 2)
        self.assertIn("saved 1 of 1", self.repeat("evaluate.py"))
        self.assertEqual(len(api.requests), 2)

    def test_a_test_passes_offline(self):
        self.follow("docs/guides/test-offline.md")
        self.assertFalse(harness.is_listening(int(self.ports["8000"])))
        self.assertIn("\nOK\n", self.output_of("kill"))

    def test_a_build_downloads_once(self):
        npm, pip = self.serve(NpmRegistry), self.serve(WheelIndex)
        project = {"dependencies": {"jam": "1.0.0"}}
        locked = json.loads(npm.files["/jam"][0])["versions"]["1.0.0"]["dist"]
        jam = {"version": "1.0.0", "resolved": locked["tarball"], "integrity": locked["integrity"]}
        (self.work / "package.json").write_text(json.dumps(project))
        (self.work / "package-lock.json").write_text(json.dumps(
            {"lockfileVersion": 3, "packages": {"": project, "node_modules/jam": jam}}))
        (self.work / "requirements.txt").write_text("jam\n")
        self.environment.update(
            npm_config_registry=npm.url, npm_config_globalconfig=os.devnull,
            npm_config_audit="false", npm_config_update_notifier="false", npm_config_cache="npm",
            PIP_INDEX_URL=f"{pip.url}/simple", PIP_CONFIG_FILE=os.devnull, PIP_TARGET="wheels",
            PIP_NO_CACHE_DIR="1", PIP_DISABLE_PIP_VERSION_CHECK="1")
        self.follow("docs/guides/cache-downloads.md")
        self.assertFalse(harness.is_listening(int(self.ports["8000"])))
        self.assertEqual([file.stat().st_size for file in (self.work / "vendor").iterdir()],
                         [5 * harness.MIB] * 3)

        self.assertTrue(npm.take_answers() and pip.take_answers())
        self.shell.type("rm -r node_modules npm wheels")
        self.repeat("npm ci")
        self.assertEqual((self.work / "node_modules/jam/data").read_bytes(), npm.data)
        self.assertEqual((self.work / "wheels/jam/data").read_bytes(), pip.data)
        self.assertEqual(sum(each["size"] for each in npm.take_answers() + pip.take_answers()), 0)

    def test_an_app_gets_a_miss_and_then_a_hit(self):
        self.follow("docs/guides/call-from-an-app.md")
        self.assertEqual(re.findall("MISS|HIT", self.output_of("app.py")), ["MISS", "HIT"] * 2)
        self.assertIn("; hit;", self.output_of("curl -sSi"))

    @unittest.skipIf(harness.IS_SANITIZED, "a JVM cannot load a sanitized library")
    def test_a_phone_app_reads_offline(self):
        self.follow("docs/guides/offline-phone-app.md")
        self.assertFalse(any(harness.is_listening(int(port)) for port in self.ports.values()))
        self.assertRegex(self.output_of("Feed.java offline"), "200, 10240 bytes, .*device")

    def test_a_service_wants_a_token_and_survives_a_restart(self):
        site = self.serve_example_com()
        self.replacements.update({"/etc/larder": str(self.work), "0.0.0.0": "127.0.0.1",
                                  "/var/cache/larder": str(self.folder / "cache"),
                                  '"example.com"': '"localhost"'})
        del self.environment["LARDER_LISTEN"], self.environment["LARDER_PROXY"]
        self.environment["PATH"] = f"{harness.BIN}:{self.environment['PATH']}"
        unit = (harness.ROOT / "packaging/larder.service").read_text()
        start = re.search("ExecStart=(.*)", unit)[1] + " &"
        self.stand_ins = {"systemctl enable --now larder": start,
                          "systemctl restart larder": f"kill $!; wait $!; {start}",
                          "systemctl reload larder": "kill -HUP $!"}
        self.follow("docs/guides/production.md")
        self.assertEqual(len(site.take_answers()), 1)
        harness.eventually(lambda: "reloaded" in self.shell.log())
        self.assertIn("MISS", self.repeat("systemctl restart"))  # The purge has reached the disk.


class Pages(unittest.TestCase):
    def test_each_command_that_is_not_run_is_on_a_page(self):
        shown = {command_of(line) for page in PAGES for _, block in pages.read_blocks(page)
                 for line in block.splitlines()}
        self.assertEqual(set(NOT_RUN) - shown, set())

    def test_the_readme_starts_with_what_smoke_compose_types(self):
        language, block = pages.read_blocks("README.md")[0]
        self.assertEqual((language, command_of(block.splitlines()[0])),
                         ("sh", "docker compose up proxy client"))
