"""The programs as people run them: flags, messages, exit statuses, signals and TLS."""

import concurrent.futures
import json
import os
import shlex
import subprocess
import threading

import harness
import origins
from harness import BIN, run


class Programs(harness.TestCase):
    def test_help_has_examples_and_version_a_number(self):
        commands = [["larder-proxy"], ["larder"], ["larder-bench"], ["larder", "get"],
                    ["larder", "purge"], ["larder", "stats"], ["larder", "list"]]
        for program, *words in commands:
            self.assertIn(b"Examples:", run(BIN / program, *words, "--help").stdout)
            self.assertRegex(run(BIN / program, *words, "--version").stdout, rb"\d+\.\d+\.\d+")

    def test_a_proxy_that_cannot_start_says_why_in_one_line(self):
        busy = self.start_proxy().address
        for flags, words in [(["--listen", busy], "--listen"),
                             (["--metrics-listen", busy], "--metrics-listen"),
                             (["--cache-size", "lots"], "is not a size"),
                             (["--cach-size", "1M"], "did you mean --cache-size"),
                             (["--config", self.folder / "none.toml"], "No such file"),
                             (["--listen", "0.0.0.0:0"], "--allow-anonymous")]:
            ports = {"--listen": "127.0.0.1:0", "--metrics-listen": "off"}
            result = run(BIN / "larder-proxy", *harness.with_defaults(flags, ports), check=False,
                         timeout=20)
            self.assertEqual(result.returncode, 2)
            (line,) = result.stderr.decode().splitlines()
            self.assertIn(words, line)

    def test_exit_statuses_tell_failures_apart_and_leave_the_output_file_alone(self):
        origin, proxy = self.start_origin(), self.start_proxy("--allow-host", "127.0.0.1")
        nobody = f"127.0.0.1:{harness.free_port()}"
        kept = self.folder / "kept"
        kept.write_text("before")
        for arguments, status in [(["nonsense"], 2), (["http://localhost/"], 4),
                                  ([f"http://{nobody}/"], 5),
                                  (["-m", "200ms", f"{origin}/?delay=2s"], 6),
                                  (["-H", "Range: bytes=-16000000", f"{origin}/?size=16M"], 7),
                                  (["-f", f"{origin}/?size=bad"], 22)]:
            result = proxy.larder("get", "-o", kept, *arguments, check=False)
            self.assertEqual(result.returncode, status, result.stderr)
        self.assertEqual(run(BIN / "larder", "stats", "-x", nobody, check=False).returncode, 3)
        self.assertEqual(kept.read_text(), "before")
        self.assertEqual(list(self.folder.glob("kept?*")), [])

    def test_get_stats_list_and_purge(self):
        url = self.start_origin("--sizes", "100") + "/a"
        proxy = self.start_proxy(env=dict(os.environ, LARDER_CACHE_SIZE="1.5mb"))
        body = proxy.larder("get", url).stdout
        head, included = proxy.larder("get", "-i", url).stdout.split(b"\r\n\r\n")
        self.assertEqual((len(body), included), (100, body))
        self.assertIn(b"Cache-Status: Larder; hit", head)
        stats = json.loads(proxy.larder("stats", "--json").stdout)
        self.assertEqual((stats["requests"], stats["hit_ratio"]), (2, 0.5))
        self.assertEqual(stats["partitions"][0]["capacity_bytes"], 1536 * 1024)
        self.assertIn(b"50.0% of requests", proxy.larder("stats").stdout)
        self.assertIn(b"BYPASS", proxy.larder("get", "-v", "-XPUT", "-d", "a=1", url).stderr)
        self.assertEqual(json.loads(proxy.larder("list", "--json").stdout)["url"], url)
        self.assertEqual(proxy.larder("purge", url).stdout, b"purged 1\n")

    def test_a_cache_folder_is_confirmed_served_offline_and_emptied_by_a_change(self):
        origin, proxy = self.start_origin(), self.start_proxy()

        def get(path, *flags):
            result = proxy.larder("get", "-v", "--cache-dir", self.folder / "cache", *flags,
                                  origin + path, check=False)
            return result.returncode or result.stderr.split()[0].decode()

        self.assertEqual([get("/a"), get("/a"), get("/a", "--offline"), get("/b", "--offline")],
                         ["MISS", "REVALIDATED", "STALE", 9])
        proxy.larder("purge", origin + "/a")
        self.assertEqual([get("/a", "--tolerance", "1"), get("/a")], ["STALE", "MISS"])
        proxy.stop()
        self.assertEqual([get("/a"), get("/b")], ["STALE", 3])

    def test_commands_on_one_folder_take_turns(self):
        arrived, released = threading.Semaphore(0), threading.Event()

        def answer(request):
            arrived.release()
            released.wait(60)
            request.send(200, {"Cache-Control": "max-age=60"}, request.path.encode() * 100_000)

        app, proxy = origins.App(answer), self.start_proxy()
        self.addCleanup(app.stop)
        self.addCleanup(released.set)
        get = [BIN / "larder", "get", "--proxy", proxy.address, "--cache-dir", self.folder / "c"]

        def start(path):
            return self.enterContext(subprocess.Popen(
                [*get, app.url + path], stdout=subprocess.PIPE, stderr=subprocess.PIPE))

        first = start("/a")
        self.assertTrue(arrived.acquire(timeout=60))
        second = start("/b")
        self.assertIn(b"waiting for another program", second.stderr.readline())
        hasty = run(*get, "-m", "100ms", app.url, check=False)
        self.assertEqual((hasty.returncode, b"in use" in hasty.stderr), (6, True))
        released.set()
        # The first has yet to be read, as in a pipe to xargs.
        for command, path in [(second, "/b"), (first, "/a")]:
            self.assertEqual(command.communicate(timeout=60)[0], path.encode() * 100_000)
        for path in ["/a", "/b"]:
            self.assertEqual(run(*get, "--offline", app.url + path).stdout, path.encode() * 100_000)

    def test_a_large_body_that_waits_for_its_reader_lets_go_of_the_folder(self):
        origin, proxy = self.start_origin("--sizes", "5M"), self.start_proxy("--max-body-size=1M")
        for keep in ["auto", "pinned"]:
            get = shlex.join(map(str, [BIN / "larder", "get", "-s", "--proxy", proxy.address,
                                       "--keep", keep, "--cache-dir", self.folder / keep,
                                       origin + "/a"]))
            result = run("bash", "-c", f"cmp <({get}) <({get}) && {get} --offline | wc -c",
                         timeout=20)
            self.assertEqual(int(result.stdout), 5 << 20)

    def test_sigterm_lets_a_call_finish_and_the_log_is_json(self):
        origin, proxy = self.start_origin("--delay", "1s"), self.start_proxy("--log-format", "json")
        with concurrent.futures.ThreadPoolExecutor() as pool:
            call = pool.submit(self.connect(proxy).get, origin)
            harness.eventually(lambda: proxy.metrics()["larder_origin_fetches_in_flight"])
            self.assertEqual(proxy.stop(), 0)
            self.assertEqual(call.result().status, 200)
        messages = [json.loads(line)["message"] for line in proxy.log().splitlines()]
        self.assertEqual(messages[-1], "stopped")

    def test_the_environments_http_proxy_is_not_used(self):
        origin = self.start_origin()
        nobody = f"http://127.0.0.1:{harness.free_port()}"
        proxy = self.start_proxy(env={"http_proxy": nobody, "all_proxy": nobody})
        self.assertEqual(self.connect(proxy).get(origin).status, 200)

    def test_tls_and_a_token_work_for_our_client_and_a_stock_one(self):
        certificate, key = self.make_certificate()
        token = self.folder / "token"
        token.write_text("sesame\n")
        url = self.start_origin() + "/?size=5M"
        proxy = self.start_proxy("--tls-cert", certificate, "--tls-key", key, "--token-file", token)

        stock = self.connect(proxy, ca_file=certificate)
        with self.assertRaises(self.types.ProxyError) as refusal:
            stock.get(url)
        self.assertEqual(refusal.exception.code, self.types.ErrorCode.UNAUTHENTICATED)
        stock.authenticate("sesame")
        body = stock.getDocument(url)
        self.assertEqual(len(body), 5 << 20)

        def larder(host, *flags):
            return run(BIN / "larder", "get", url, "--proxy", f"{host}:{proxy.port}",
                       "--token-file", token, *flags, check=False)
        self.assertTrue(larder("localhost", "--ca-file", certificate).stdout == body)
        self.assertIn(b"not trusted", larder("127.0.0.1", "--ca-file", certificate).stderr)
        self.assertIn(b"not trusted", larder("localhost", "--tls").stderr)
        self.assertEqual(larder("localhost").returncode, 3)
        self.assertNotIn("sesame", proxy.log())
