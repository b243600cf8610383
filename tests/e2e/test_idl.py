"""The names that Thrift's compiler gives the IDL's types in each language."""

import shutil

import harness
from harness import run

# For each generator, a file that it writes, and a text in that file.
NAMES = {
    "c_glib": ("larder_api_types.h", "struct _LarderRequest"),
    "cpp": ("api_types.h", "namespace larder { namespace wire {"),
    "d": ("larder/api_types.d", "module larder.api_types;"),
    "erl": ("api_types.hrl", "-record('larder.Request'"),
    "go": ("larder/api.go", "package larder\n"),
    "haxe": ("larder/Request.hx", "package larder;"),
    "java": ("larder/Request.java", "package larder;"),
    "js:node": ("api_types.js", "module.exports.Request ="),
    "netstd": ("Larder/Request.cs", "namespace Larder\n"),
    "perl": ("Larder/Types.pm", "package Larder::Request;"),
    "php": ("Larder/Request.php", "namespace Larder;"),
    "py": ("larder/ttypes.py", "class Request("),
    "rb": ("api_types.rb", "module Larder\n"),
}


class Namespaces(harness.TestCase):
    def test_no_language_gets_a_global_request(self):
        # Under another name, since some generators fall back on the file's.
        idl = shutil.copy(harness.IDL, self.folder / "api.thrift")
        for generator, (file, text) in NAMES.items():
            with self.subTest(generator):
                output = self.folder / generator
                output.mkdir()
                run("thrift", "--gen", generator, "-out", output, idl)
                self.assertTrue(text in (output / file).read_text(), f"{file} lacks {text}")
