"""No descriptor is used once it is closed: another thread may have been given its number."""

import socket

import harness
import origins
import stores

METRICS_REQUESTS = [
    b"GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n",
    b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n",
    b"GET /metrics HTTP/1.0\r\n\r\n",
    b"GET /metr",
    b"nonsense\r\n\r\n",
]
UP = 'larder_tier_up{tier="redis"}'


def answer(handler):
    if handler.path == "/cut":
        handler.send_head(200, {"Content-Length": 100})
        handler.close_connection = True
    else:
        handler.send(200, {"Cache-Control": "max-age=60"}, b"whole")


def send_and_leave(port, request):
    """Once before the reply, and once when it has begun."""
    for waits in (False, request.endswith(b"\r\n\r\n")):
        with socket.create_connection(("127.0.0.1", port), timeout=20) as link:
            link.sendall(request)
            if waits:
                link.recv(1)


class Descriptors(origins.TestCase):
    def test_no_system_call_is_given_a_closed_descriptor(self):
        nginx = self.start_nginx(answer)
        redis = stores.Redis(self.folder, "--save", "")
        self.addCleanup(redis.kill)
        trace = self.folder / "failed-calls"
        self.proxy = self.start_proxy(
            "--ca-file", self.certificate, "--redis", redis.url, "--http-listen", "127.0.0.1:0",
            wrapper=["strace", "--daemonize", "--follow-forks", "--failed-only", "--output", trace])

        for request in METRICS_REQUESTS:
            send_and_leave(int(self.proxy.metrics_address.split(":")[1]), request)
        for origin in (nginx.plain, nginx.http1, nginx.http2):
            self.assertEqual(self.fetch_body(f"{origin}/whole"), "whole")
            self.assertIsInstance(self.fetch(f"{origin}/cut"), self.types.ProxyError)
            for path in ("other", "cut"):
                request = f"GET /{origin}/{path} HTTP/1.1\r\nHost: localhost\r\n\r\n"
                send_and_leave(self.proxy.door_port, request.encode())
        harness.eventually(lambda: self.proxy.metrics()[UP])
        redis.kill()
        nginx.kill()
        self.assertIsInstance(self.fetch(f"{nginx.http2}/gone"), self.types.ProxyError)
        harness.eventually(lambda: not self.proxy.metrics()[UP])
        self.assertEqual(self.proxy.stop(), 0)

        last_line = [str(self.proxy.process.pid), "+++", "exited", "with", "0", "+++"]
        harness.eventually(lambda: trace.read_text().split()[-6:] == last_line)
        failed_calls = trace.read_text().splitlines()
        self.assertTrue(any("EAGAIN" in call for call in failed_calls), "nothing was traced")
        self.assertEqual([call for call in failed_calls if "EBADF" in call], [])
