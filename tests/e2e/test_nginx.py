"""The main job: real files from a real nginx, through the proxy, to real clients."""

import concurrent.futures
import itertools
import random

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.transport.TTransport import TBufferedTransport, TFramedTransport

import harness

FILES = {
    "text.txt": "Grüße aus der Speisekammer\r\n".encode() * 100,
    "binary.bin": bytes(range(256)) * 40,
    "empty": b"",
    "large.bin": random.Random(1).randbytes(10_000_000),
}

NGINX = """
daemon off;
pid nginx.pid;
events {{}}
http {{
  log_format brief '$server_protocol $connection $status';
  access_log access.log brief;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  server {{
    listen 127.0.0.1:{http};
    listen 127.0.0.1:{https} ssl http2;
    ssl_certificate {certificate};
    ssl_certificate_key {key};
    root www;
    expires 1h;
  }}
}}
"""


class MainJob(harness.TestCase):
    def setUp(self):
        super().setUp()
        (self.folder / "www").mkdir()
        for name, content in FILES.items():
            (self.folder / "www" / name).write_bytes(content)
        self.certificate, key = self.make_certificate()
        http, https = harness.free_port(), harness.free_port()
        (self.folder / "nginx.conf").write_text(
            NGINX.format(http=http, https=https, certificate=self.certificate, key=key))
        self.start("nginx", "-p", self.folder, "-c", "nginx.conf", "-e", "stderr")
        harness.eventually(lambda: harness.is_listening(http))
        self.http, self.https = f"http://127.0.0.1:{http}", f"https://localhost:{https}"
        self.proxy = self.start_proxy("--ca-file", self.certificate)

    def origin_log(self, lines):
        log = self.folder / "access.log"
        harness.eventually(lambda: log.read_text().count("\n") >= lines)
        return [line.split() for line in log.read_text().splitlines()]

    def get_with_command(self, url):
        result = self.proxy.larder("get", "-v", url)
        return result.stderr.split()[0].decode(), result.stdout

    def stock_getter(self, transport, protocol):
        client = self.connect(self.proxy, transport, protocol)

        def get(url):
            response = client.get(url)
            return self.types.Outcome._VALUES_TO_NAMES[response.outcome], response.body
        return get

    def test_every_client_gets_every_file_as_a_miss_and_then_a_hit(self):
        formats = itertools.product([TBufferedTransport, TFramedTransport],
                                    [TBinaryProtocol, TCompactProtocol])
        getters = [self.get_with_command] + [self.stock_getter(*each) for each in formats]
        cases = list(itertools.product(enumerate(getters), [self.http, self.https], FILES))
        for (number, get), origin, name in cases:
            for expected in ["MISS", "HIT"]:
                outcome, body = get(f"{origin}/{name}?client={number}")
                self.assertEqual(outcome, expected)
                self.assertTrue(body == FILES[name], f"{origin}/{name}, client {number}")

        metrics = self.proxy.metrics()
        for outcome in ["miss", "hit"]:
            self.assertEqual(metrics[f'larder_requests_total{{outcome="{outcome}"}}'], len(cases))
            self.assertEqual(metrics[f'larder_response_bytes_total{{outcome="{outcome}"}}'],
                             sum(len(FILES[name]) for _, _, name in cases))
        self.assertEqual(metrics["larder_origin_requests_total"], len(cases))
        connections = {(protocol, number) for protocol, number, _ in self.origin_log(len(cases))}
        self.assertEqual(sorted(protocol for protocol, _ in connections),
                         ["HTTP/1.1", "HTTP/2.0" if self.proxy.uses_http2() else "HTTP/1.1"])

    def test_nginx_confirms_a_stored_copy(self):
        url = f"{self.https}/text.txt"
        self.proxy.larder("get", url)
        result = self.proxy.larder("get", "-v", "-H", "Cache-Control: no-cache", url)
        self.assertIn(b"REVALIDATED 200", result.stderr)
        self.assertEqual(result.stdout, FILES["text.txt"])
        self.assertEqual(self.origin_log(2)[-1][2], "304")

    def test_no_call_fails_when_nginx_recycles_its_connections(self):
        def call_often(method):
            client = self.connect(self.proxy)
            request = self.types.Request(url=f"{self.https}/empty", method=method,
                                         headers=[self.types.Header("Cache-Control", b"no-store")])
            return {client.fetch(request).status for _ in range(300)}

        with concurrent.futures.ThreadPoolExecutor(12) as pool:
            statuses = list(pool.map(call_often, ["GET", "POST"] * 6))
        self.assertEqual(statuses, [{200}, {405}] * 6)

    def test_an_unknown_authority_or_another_name_is_refused(self):
        for proxy, origin in [(self.start_proxy(), self.https),
                              (self.proxy, self.https.replace("localhost", "127.0.0.1"))]:
            result = proxy.larder("get", f"{origin}/text.txt", check=False)
            self.assertEqual((result.returncode, result.stdout), (5, b""))
            self.assertIn(b"is not trusted", result.stderr)

    def test_a_file_over_the_limit_comes_by_ranges(self):
        content = random.Random(2).randbytes(40_000_001)
        (self.folder / "www" / "huge.bin").write_bytes(content)
        self.proxy.larder("get", "-o", self.folder / "copy", f"{self.https}/huge.bin")
        self.assertTrue((self.folder / "copy").read_bytes() == content)
