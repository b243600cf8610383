"""Each example, built as its comment says, against the real proxy."""

import re
import shutil

import harness
from harness import ROOT, run


class Examples(harness.TestCase):
    def check(self, language, file):
        """Runs the commands in the example's opening comment."""
        source = (ROOT / "client/examples" / language / file).read_text()
        commands = re.findall(r"^\W*?((?:thrift|export|javac?|node|python3|g\+\+|\./get) .*)$",
                              source, re.MULTILINE)
        (self.folder / file).write_text(source)
        shutil.copy(harness.IDL, self.folder)
        (self.folder / "node_modules").symlink_to(harness.NODE_PACKAGES)
        origin, proxy = self.start_origin(), self.start_proxy()
        commands = [command.replace("python3", "/usr/bin/python3") for command in commands]

        def attempt(steps, url):
            script = " && ".join(steps).replace("9090 https://example.com/", f"{proxy.port} {url}")
            return run("sh", "-c", script, cwd=self.folder, check=False)

        result = attempt(commands, f"{origin}/a?size=300000")
        self.assertEqual(result.stdout, b"MISS 200 300000 bytes\nHIT 200 300000 bytes\n",
                         result.stderr.decode())
        exports = [command for command in commands if command.startswith("export")]
        refused = attempt(exports + commands[-1:], "nonsense")
        self.assertEqual(refused.returncode, 1)
        self.assertIn(b"must start with http", refused.stderr)

    def test_cpp(self):
        self.check("cpp", "get.cpp")

    def test_java(self):
        self.check("java", "Get.java")

    def test_node(self):
        self.check("node", "get.js")

    def test_python(self):
        self.check("python", "get.py")
