"""`larder run` as its command and its shell see it. test_run_programs.py has the real tools."""

import gzip
import os
import pty
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import harness
import origins
from harness import BIN, WITH_DOOR, run

CHAT = ["-A", "OpenAI/Python 1.0", "-H", "Content-Type: application/json", "-d",
        '{"model": "m", "messages": []}']


class Run(origins.TestCase):
    def setUp(self):
        harness.TestCase.setUp(self)
        self.certificate, self.key = self.make_certificate()
        self.variables = {name: value for name, value in os.environ.items()
                          if "proxy" not in name.lower() and name != "XDG_CACHE_HOME"}
        self.variables.update(HOME=str(self.folder), SSL_CERT_FILE=str(self.certificate))
        self.seen = []
        self.url = self.start_app(self.answer, tls=True).url

    def answer(self, request):
        request.read_body()
        self.seen.append(request.path)
        headers = {"Content-Type": "application/json",
                   "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}
        if request.path.startswith("/kept"):
            headers["Cache-Control"] = "max-age=600"
        request.send(200, headers, f'{{"path": "{request.path}"}}'.encode())

    def larder_run(self, *command, flags=(), check=True, input=b"", **variables):
        return run(BIN / "larder", "run", *flags, "--", *command, check=check, input=input,
                   env={**self.variables, **variables})

    def start_run(self, script):
        process = self.enterContext(subprocess.Popen(
            [BIN / "larder", "run", "--", "sh", "-c", script], env=self.variables,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.addCleanup(process.kill)
        return process, process.stdout.readline().decode().strip()

    def test_the_cache_lasts_between_runs_and_the_summary_says_so(self):
        first, second = (self.larder_run("curl", "-sS", f"{self.url}/kept") for _ in range(2))
        self.assertEqual((second.stdout, self.seen), (b'{"path": "/kept"}', ["/kept"]))
        self.assertIn(b"saved 0 of 1 request ", first.stderr)
        self.assertRegex(second.stderr, rb"\Alarder: saved 1 of 1 request and 17 ?B\.\n\Z")
        self.assertTrue(any((self.folder / ".cache/larder").iterdir()))

    def test_cache_for_covers_only_what_a_profile_knows_to_be_a_read(self):
        for path, words, fetches in [("/v1/chat/completions", CHAT, 1), ("/v1/batches", CHAT, 2),
                                     ("/orders", CHAT[2:], 2), ("/status", [], 2)]:
            for _ in range(2):
                self.larder_run("curl", "-sS", *words, self.url + path,
                                flags=["--cache-for", "30d"])
            self.assertEqual(self.seen.count(path), fetches, path)
        self.larder_run("curl", "-sS", *CHAT, self.url + "/v1/chat/completions")
        self.assertEqual(self.seen.count("/v1/chat/completions"), 2)

    def test_a_write_leaves_a_copy_that_is_confirmed_before_each_use(self):
        bodies = []

        def answer(request):
            request.read_body()
            if request.headers["If-None-Match"]:
                request.send(304, {"ETag": '"1"'})
            else:
                bodies.append(request.path)
                request.send(200, {"ETag": '"1"'}, b"file")

        url = self.start_app(answer, tls=True).url
        for _ in range(2):
            ran = self.larder_run("sh", "-c", f"curl -sS {url}/file; curl -sS -d x {url}/audit")
        self.assertEqual(bodies, ["/file", "/audit", "/audit"])
        self.assertIn(b"the origin confirmed 1 copy", ran.stderr)

    def test_several_runs_at_once_share_the_folder(self):
        def fetch(number):
            return self.larder_run("curl", "-sS", f"{self.url}/kept/[1-20]",
                                   f"{self.url}/kept/own{number}").stdout

        with ThreadPoolExecutor(4) as pool:
            first = list(pool.map(fetch, range(4)))
            self.seen.clear()
            self.assertEqual(list(pool.map(fetch, range(4))), first)
        self.assertEqual(self.seen, [])

    def test_runs_at_once_hear_of_each_others_copies_and_writes(self):
        get, put = f"curl -sS {self.url}/kept?a", f"curl -sS -X PUT {self.url}/kept"
        process, _ = self.start_run(f"echo; read line; {get}; echo; read line; {put}")
        self.larder_run(*get.split())
        process.stdin.write(b"\n")
        process.stdin.flush()
        process.stdout.readline()
        self.assertEqual(self.seen, ["/kept?a"])
        self.larder_run(*get.replace("?a", "?b").split())
        process.communicate(b"\n")
        self.larder_run(*get.replace("?a", "?b").split())
        self.assertEqual(self.seen, ["/kept?a", "/kept?b", "/kept", "/kept?b"])

    def test_a_target_reaches_the_origin_as_it_was_sent(self):
        targets = ["/kept/y", "/kept/x/../y", "/kept/./y", "/kept/y?a=b|{c}"]
        for method in ["GET", "PUT"]:
            self.larder_run("curl", "-sSg", "--path-as-is", "-X", method,
                            *(self.url + target for target in targets))
        self.assertEqual(self.seen, targets * 2)

    def test_a_path_with_a_dot_has_a_copy_of_its_own_which_a_write_ends(self):
        targets = ["/kept/y", "/kept/./y", "/kept/././y", "/kept/x/../y"]
        get = ["curl", "-sS", "--path-as-is", *(self.url + target for target in targets)]
        answers = "".join(f'{{"path": "{target}"}}' for target in targets).encode()
        for _ in range(2):
            self.assertEqual(self.larder_run(*get).stdout, answers)
        self.larder_run("curl", "-sS", "-X", "PUT", f"{self.url}/kept/y")
        self.assertEqual(self.larder_run(*get).stdout, answers)
        self.assertEqual(self.seen, [*targets, "/kept/x/../y", "/kept/y", *targets])

    def test_an_empty_upload_is_told_to_continue(self):
        result = self.larder_run("curl", "-sSi", "-X", "PUT", "-d", "", "-H",
                                 "Expect: 100-continue", self.url)
        self.assertIn(b"HTTP/1.1 100", result.stdout)

    def test_plain_http_is_as_without_a_proxy_or_is_refused(self):
        coded = gzip.compress(b"text")
        url = self.start_app(lambda asked: asked.send(200, {"Content-Encoding": "gzip"}, coded)).url
        self.assertEqual(self.larder_run("curl", "-sS", url).stdout, coded)
        other_site = self.larder_run("curl", "-sS", "-H", "Host: other.test", url)
        self.assertIn(b"put that host in the URL", other_site.stdout)
        nobody = self.larder_run("curl", "-sS", f"http://127.0.0.1:{harness.free_port()}",
                                 check=False)
        self.assertEqual((nobody.returncode, nobody.stdout), (56, b""))

    def test_it_says_when_its_cache_cannot_be_written(self):
        result = self.larder_run("curl", "-sS", f"{self.url}/kept", XDG_CACHE_HOME="/proc/none")
        self.assertIn(b"could not be written", result.stderr)

    def test_it_ends_as_its_command_does(self):
        for command, status in [(["sh", "-c", "exit 7"], 7), (["no-such-program"], 127),
                                ([self.certificate], 126), (["sh", "-c", "kill $$"], -15)]:
            self.assertEqual(self.larder_run(*command, check=False).returncode, status)

    def test_the_command_has_its_input_arguments_and_signals_as_without_it(self):
        script = 'cat; printf "[%s]" "$@"; grep ^Sig[BI] /proc/self/status; ulimit -n; ls /dev/fd/'
        command = ["sh", "-c", script, "sh", "--help", "--", "a b", ""]
        self.assertEqual(self.larder_run(*command, input=b"in").stdout,
                         run(*command, input=b"in").stdout)

    def test_signals_reach_the_command(self):
        for number in [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1]:
            process, _ = self.start_run(f"trap 'exit 9' {int(number)}; echo; read line")
            process.send_signal(number)
            self.assertEqual(process.wait(30), 9)

    def test_the_terminal_and_its_ctrl_c_are_the_commands(self):
        script = (f"trap 'curl -sS {self.url}/last; exit 9' INT; test -t 0 && echo ready; "
                  "read line")
        child, terminal = pty.fork()
        if child == 0:
            os.execve(BIN / "larder", ["larder", "run", "--", "sh", "-c", script], self.variables)
        self.addCleanup(os.close, terminal)
        self.assertIn(b"ready", os.read(terminal, 100))
        os.write(terminal, b"\x03")
        self.assertEqual(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), 9)
        self.assertEqual(self.seen, ["/last"])

    def test_its_port_needs_its_token_and_its_authority_goes_with_it(self):
        process, line = self.start_run('echo "$https_proxy $SSL_CERT_FILE"; read line')
        proxy, bundle = line.split()
        token, address = proxy.removeprefix("http://larder:").split("@")
        as_a_page = run("curl", "-si", f"{address}/{self.url}", env=self.variables)
        self.assertIn(b" 401 ", as_a_page.stdout)
        self.assertNotIn(token, Path(f"/proc/{process.pid}/cmdline").read_text())
        for file in Path(bundle).parent.iterdir():
            self.assertNotRegex(file.read_text(), f"PRIVATE KEY|{token}")
        process.communicate(b"\n")
        self.assertFalse(Path(bundle).parent.exists())

    def test_only_the_users_own_programs_may_drop_the_password(self):
        process, line = self.start_run('echo "$https_proxy $SSL_CERT_FILE"; read line')
        proxy, bundle = line.split()
        get = ["curl", "-sSf", "--cacert", bundle, "-x", proxy.split("@")[1], self.url]
        run(*get, env=self.variables)
        with self.subTest("another user"):
            if os.geteuid() != 0:
                self.skipTest("only root can be another user")
            refused = run(*get, user="nobody", check=False, env=self.variables)
            self.assertIn(b"407", refused.stderr)
        process.communicate(b"\n")

    def test_an_origin_that_the_user_does_not_trust_is_refused(self):
        del self.variables["SSL_CERT_FILE"]
        result = self.larder_run("curl", "-sSf", self.url, check=False)
        self.assertEqual((result.returncode, self.seen), (56, []))
        self.assertIn(b"1 failed", result.stderr)

    def test_it_goes_through_the_users_own_proxy(self):
        own = self.start_proxy(*WITH_DOOR, "--intercept", "other.invalid", "--intercept-ca",
                               self.folder / "authority", "--access-log", self.folder / "log")
        result = self.larder_run("curl", "-sS", f"{self.url}/a", HTTPS_PROXY=own.door)
        self.assertEqual(result.stdout, b'{"path": "/a"}')
        harness.eventually(lambda: self.url in (self.folder / "log").read_text())

    def test_it_says_why_no_request_may_have_come(self):
        self.assertRegex(self.larder_run("true").stderr, rb"no request came(?s:.*)Node's fetch")
        distrustful = self.larder_run("curl", "--cacert", self.certificate, self.url, check=False)
        self.assertIn(b"may trust only certificates of its own", distrustful.stderr)

    def test_mistakes_on_its_command_line_are_named(self):
        for words in [[], ["curl", "-s"], ["--cache-for", "1h"], ["--cache-for", "1h", "curl"]]:
            result = run(BIN / "larder", "run", *words, check=False, env=self.variables)
            self.assertEqual(result.returncode, 2)
            self.assertIn(b"larder run -- npm ci", result.stderr)
