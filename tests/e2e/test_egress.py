"""Origins behind tinyproxy, and nginx that demands a client certificate."""

import harness
import origins


def echo(request):
    body = f"{request.command} {request.path} {request.headers['Proxy-Authorization']}"
    request.read_body()
    request.send(200, {}, body.encode())


class Egress(origins.TestCase):
    def start_egress(self, settings=""):
        port = harness.free_port()
        config = self.folder / f"tinyproxy-{port}.conf"
        config.write_text(
            f"Listen 127.0.0.1\nPort {port}\nLogLevel Connect\nTimeout 30\n{settings}\n")
        self.egress = self.start("tinyproxy", "-d", "-c", config)
        harness.eventually(lambda: harness.is_listening(port))
        return f"localhost:{port}"

    def use(self, *flags):
        self.proxy = self.start_proxy("--ca-file", self.certificate, *flags)

    def test_every_kind_of_origin_is_reached_through_it(self):
        nginx = self.start_nginx(echo)
        self.use("--egress-proxy", f"http://me:hunter2@{self.start_egress('BasicAuth me hunter2')}")
        for origin in [nginx.plain, nginx.http1, nginx.http2]:
            for method in ["GET", "GET", "POST"]:
                self.assertEqual(self.fetch_body(f"{origin}/a%7e?b=%2f", method),
                                 f"{method} /a%7e?b=%2f None")
        for line in [f"GET {nginx.plain}/a%7e", f"CONNECT localhost:{nginx.ports['http2']}"]:
            harness.eventually(lambda: line in self.egress.log())
        self.assertNotIn("hunter2", self.proxy.log())

    def test_its_refusals_are_errors_that_name_it(self):
        nginx = self.start_nginx(echo)
        self.use("--egress-proxy", self.start_egress("BasicAuth me hunter2"))
        for origin in [nginx.plain, nginx.http1]:
            self.assertIn("answered 407", self.fetch_body(origin))
        self.use("--egress-proxy", self.start_egress("ConnectPort 1"))
        self.assertEqual(self.fetch(nginx.http1).code, self.types.ErrorCode.FORBIDDEN)

    def test_a_direct_host_does_not_need_it(self):
        app, nobody = self.start_app(echo), f"127.0.0.1:{harness.free_port()}"
        self.use("--egress-proxy", nobody)
        self.assertIn("through --egress-proxy", self.fetch_body(app.url))
        self.use("--egress-proxy", nobody, "--direct-host", "localhost")
        self.assertEqual(self.fetch_body(app.url), "GET / None")

    def test_a_client_certificate_is_shown_when_it_is_asked_for(self):
        certificate, key = self.make_certificate("client")
        nginx = self.start_nginx(
            echo, f"ssl_verify_client on; ssl_client_certificate {certificate};")
        self.assertEqual(self.fetch(nginx.http1).status, 400)
        for egress in ["off", self.start_egress()]:
            self.use("--origin-cert", certificate, "--origin-key", key, "--egress-proxy", egress)
            for origin in [nginx.http1, nginx.http2]:
                self.assertEqual(self.fetch_body(origin), "GET / None")
