"""The live page, and what other pages can do to the HTTP door, in a real browser."""

import json
import tempfile
from pathlib import Path

import harness
import origins
from browser import Browser


class InBrowser(harness.TestCase):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.browser = Browser(Path(cls.enterClassContext(tempfile.TemporaryDirectory())))
        cls.addClassCleanup(cls.browser.quit)

    def setUp(self):
        super().setUp()
        self.paths = []
        self.app = origins.App(self.answer)
        self.addCleanup(self.app.stop)

    def answer(self, request):
        self.paths.append(request.path)
        control = "no-store" if "never" in request.path else "max-age=600"
        request.send(200, {"Cache-Control": control, "Content-Type": "text/html"}, b"hello")

    def start_site(self):
        """It signs a visitor in at /login, and its other pages show the cookies that came."""
        def answer(request):
            headers = {"Cache-Control": "no-store", "Content-Type": "text/html"}
            if request.path == "/login":
                cookie = f"session={request.server.server_port}; Path=/"
                request.send(302, {**headers, "Set-Cookie": cookie, "Location": "/home"})
            else:
                script = "<script>document.title = 'ran'</script>"
                request.send(200, headers, f"{request.headers['Cookie']}{script}".encode())
        site = origins.App(answer)
        self.addCleanup(site.stop)
        return site

    def test_an_origin_in_the_path_gets_its_own_cookies_and_runs_no_script(self):
        proxy = self.start_proxy(*harness.WITH_DOOR, "--http-host", "lan.test")
        site, other = self.start_site(), self.start_site()
        # Only the first of these gets Sec-Fetch-* headers.
        for host in ["127.0.0.1", "lan.test"]:
            with self.subTest(host):
                def visit(url):
                    self.browser.open(f"http://{host}:{proxy.door_port}/{url}")
                    return self.browser.text_of("body")

                self.browser.open(f"http://{host}:{self.app.server_port}/")
                self.browser.evaluate("document.cookie = 'neighbour=secret; Path=/'")
                self.assertEqual(visit(site.url + "/home"), "None")
                self.assertEqual(visit(site.url + "/login"), f"session={site.server_port}")
                self.assertEqual(visit(other.url + "/home"), "None")
                self.assertEqual(self.browser.evaluate("[document.title, origin]"), ["", "null"])

    def test_a_page_cannot_read_the_metrics_by_rebinding(self):
        port = self.start_proxy().metrics_address.split(":")[1]
        self.browser.open(f"http://rebound.test:{port}/metrics")
        self.assertIn("--http-host", self.browser.text_of("body"))

    def wait_for_text(self, selector, text):
        harness.eventually(lambda: text in self.browser.text_of(selector))

    def test_the_page_follows_the_proxy_and_shows_no_url(self):
        config = self.folder / "larder.toml"
        config.write_text(f'[rule.paid]\nmatch = "{self.app.url}/paid*"\nttl = "1h"\n')
        proxy = self.start_proxy("--config", config, "--cache-dir", self.folder / "cache")
        self.browser.open(f"http://{proxy.metrics_address}/")
        self.browser.complaints()
        self.wait_for_text("#hit-rate", "none yet")
        client = self.connect(proxy)
        for path in ["/paid-secret"] * 4 + ["/never"]:
            client.get(self.app.url + path)
        self.wait_for_text("#errors", "None")
        self.wait_for_text("#hit-rate strong", "60.0%")
        self.assertEqual(self.browser.text_of("#avoided strong"), "3")
        for selector, words in [("#rules", "paid 3 1 0"), ("#reasons", "no-store 1"),
                                ("#times", "hit 3 ≤"), ("#fill", "of 256 MiB 1"),
                                ("#tier", "disk works")]:
            self.assertIn(words, " ".join(self.browser.text_of(selector).split()))
        self.assertGreater(
            self.browser.evaluate("document.querySelector('#hit-rate path').getTotalLength()"), 0)
        self.assertNotRegex(self.browser.text_of("body"), "secret|localhost|NaN|undefined")
        loaded = self.browser.evaluate("performance.getEntriesByType('resource').map(e => e.name)")
        self.assertEqual(set(loaded), {f"http://{proxy.metrics_address}/metrics"})
        self.assertEqual(self.browser.complaints(), [])
        proxy.stop()
        self.wait_for_text("#status", "does not answer")

    def test_a_page_cannot_use_the_door_unless_it_is_allowed_to_call_thrift(self):
        allowed = f"http://app.test:{self.app.server_port}"
        proxy = self.start_proxy(*harness.WITH_DOOR, "--allow-web-origin", allowed)
        target = f"/{self.app.url}/inside"
        call = json.dumps(json.dumps([1, "get", 1, 0, {"1": {"str": target[1:]}}], separators=",:"))
        post = f"fetch('{proxy.door}/thrift', {{method: 'POST', body: {call}, %s}})"

        self.browser.open(f"http://stranger.test:{self.app.server_port}/")
        self.browser.evaluate(f"fetch('{proxy.door}{target}', {{mode: 'no-cors'}}).then(() => 0)")
        self.browser.evaluate(post % "mode: 'no-cors'" + ".then(() => 0)")
        self.browser.open(f"http://rebound.test:{proxy.door_port}{target}")
        self.assertIn("--http-host", self.browser.text_of("body"))
        self.assertNotIn("/inside", self.paths)
        self.assertGreaterEqual(proxy.metrics()['larder_request_errors_total{code="forbidden"}'], 3)

        self.browser.open(allowed)
        reply = self.browser.evaluate(
            post % "headers: {'Content-Type': 'application/x-thrift'}" + ".then(r => r.text())")
        self.assertIn("aGVsbG8", reply)
