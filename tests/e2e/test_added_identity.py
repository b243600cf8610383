"""What Larder itself tells an origin about a caller sets that caller's copies apart."""

import harness
import origins
import stores


class AddedIdentity(origins.TestCase):
    def test_proxies_with_different_certificates_share_only_what_is_public(self):
        def answer(request):
            says = {"/kept": "no-store", "/stated": "max-age=600", "/public": "public, max-age=600"}
            request.send(200, {"Cache-Control": says[request.path]},
                         request.headers["X-Client"].encode())

        tenants = {name: self.make_certificate(name) for name in ["a", "b"]}
        both = self.folder / "both.pem"
        both.write_text("".join(pair[0].read_text() for pair in tenants.values()))
        nginx = self.start_nginx(answer, f"ssl_verify_client on; ssl_client_certificate {both};")
        redis = stores.Redis(self.folder)
        self.addCleanup(redis.kill)
        for outcome in ["MISS", "HIT"]:
            for name, (certificate, key) in tenants.items():
                proxy = self.start_proxy("--ca-file", self.certificate, "--redis", redis.url,
                                         "--origin-cert", certificate, "--origin-key", key)
                for asked in [["--cache-for=1h", f"{nginx.http1}/kept"], [f"{nginx.http1}/stated"]]:
                    result = proxy.larder("get", "-v", *asked)
                    self.assertEqual(result.stdout.decode(), f"CN={name}")
                    self.assertIn(outcome, result.stderr.decode())
                self.assertEqual(proxy.larder("get", f"{nginx.http1}/public").stdout, b"CN=a")
                proxy.stop()

    def test_the_address_in_forwarded_is_in_an_own_copys_key_unless_a_rule_ignores_it(self):
        def answer(request):
            headers = {"Cache-Control": "max-age=600"} if request.path == "/stated" else {}
            request.send(200, headers, request.headers.get("Forwarded", "thrift").encode())

        def read(path, address):
            return harness.run("curl", "-sf", "--interface", address, "-H", "Accept:",
                               proxy.door + path).stdout.decode()

        app = self.start_app(answer)
        config = self.folder / "larder.toml"
        config.write_text(f"[rule.own]\nmatch = '{app.url}/ruled'\nttl = '1h'\n"
                          f"[rule.all]\nmatch = '{app.url}/given'\nttl = '1h'\n"
                          "ignore-headers = ['Forwarded']\n")
        proxy = self.start_proxy(*harness.WITH_DOOR, "--origin", app.url, "--default-ttl=1h",
                                 "--config", config)
        for _ in range(2):
            self.assertEqual(proxy.larder("get", f"{app.url}/default").stdout, b"thrift")
        for address in ["127.0.0.2", "127.0.0.3"] * 2:
            for path in ["/default", "/ruled"]:
                self.assertIn(f"for={address};", read(path, address))
            for path in ["/stated", "/given"]:
                self.assertIn("for=127.0.0.2;", read(path, address))
        self.assertEqual(proxy.metrics()['larder_requests_total{outcome="miss"}'], 1 + 4 + 2)
