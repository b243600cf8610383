"""A healthy origin gives no errors."""

import collections
import os
import random
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import harness
import origins


def greet(request):
    request.read_body()
    request.send(200, {}, b"hello")


class HealthyOrigins(origins.TestCase):
    def test_posts_succeed_however_long_the_connection_was_idle(self):
        nginx = self.start_nginx(greet, "keepalive_timeout 300ms;")

        def post_with_pauses(origin):
            bodies = []
            for pause in [0, 0.6, 0.6, 0.298, 0.299, 0.3, 0.301]:
                time.sleep(pause)
                bodies.append(self.fetch_body(origin, "POST"))
            return bodies

        with ThreadPoolExecutor(3) as pool:
            bodies = list(pool.map(post_with_pauses, [nginx.plain, nginx.http1, nginx.http2]))
        self.assertEqual(bodies, [["hello"] * 7] * 3)
        self.assertEqual(len(nginx.requests(21)), 21)

    def test_a_connection_is_idle_from_its_reply_however_late_the_proxy_reads_that(self):
        def stall_the_proxy(request):
            self.proxy.process.send_signal(signal.SIGSTOP)
            greet(request)
            time.sleep(0.5)
            self.proxy.process.send_signal(signal.SIGCONT)

        nginx = self.start_nginx(stall_the_proxy)
        for _ in range(3):
            self.assertEqual(self.fetch_body(nginx.http1, "POST"), "hello")
        self.assertEqual(len({connection for _, connection, _, _ in nginx.requests(3)}), 3)

    def test_posts_in_quick_succession_share_connections(self):
        nginx = self.start_nginx(greet)
        for _ in range(50):
            self.assertEqual(self.fetch_body(nginx.http1, "POST"), "hello")
        self.assertLess(len({connection for _, connection, _, _ in nginx.requests(50)}), 25)

    def test_no_get_fails_when_connections_end_after_ten_requests(self):
        origin = self.start_nginx(greet, "keepalive_requests 10;").http2
        with ThreadPoolExecutor(100) as pool:
            bodies = pool.map(self.fetch_body, [f"{origin}/{number}" for number in range(1000)])
            self.assertEqual(collections.Counter(bodies), {"hello": 1000})

    def test_a_burst_shares_a_few_connections_where_http2_is_used(self):
        everybody = threading.Barrier(300)

        def answer(request):
            everybody.wait(20)
            greet(request)

        nginx = self.start_nginx(answer)
        with ThreadPoolExecutor(300) as pool:
            bodies = pool.map(self.fetch_body, [f"{nginx.http2}/{number}" for number in range(300)])
            self.assertEqual(collections.Counter(bodies), {"hello": 300})
        requests = nginx.requests(300)
        protocols = {protocol for protocol, _, _, _ in requests}
        if self.proxy.uses_http2():
            self.assertEqual(protocols, {"HTTP/2.0"})
            self.assertLessEqual(len({connection for _, connection, _, _ in requests}), 5)
        else:
            self.assertEqual(protocols, {"HTTP/1.1"})

    def test_connections_are_reused_however_many_are_busy_and_few_stay_idle(self):
        busy, released = threading.Semaphore(0), threading.Event()

        def answer(request):
            if request.path != "/":
                busy.release()
                released.wait(60)
            greet(request)

        def descriptors():
            return len(os.listdir(f"/proc/{self.proxy.process.pid}/fd"))

        nginx = self.start_nginx(answer)
        at_rest = descriptors()
        with ThreadPoolExecutor(300) as pool:
            pool.map(self.fetch, [f"{nginx.plain}/{number}" for number in range(300)])
            self.assertTrue(all(busy.acquire(timeout=30) for _ in range(300)))
            for _ in range(20):
                self.fetch(nginx.plain)
            connections = {connection for _, connection, _, _ in nginx.requests(20)}
            released.set()
        self.assertEqual(len(connections), 1)
        harness.eventually(lambda: descriptors() < at_rest + 140)

    def test_an_early_answer_to_an_upload_is_passed_on(self):
        dice, statuses = random.Random(1), []

        def refuse(request):
            request.rfile.read(dice.choice([0, 0, 100_000, 1_000_000]))
            status, headers, body = dice.choice([
                (413, {"Content-Length": 9}, b"too large"),
                (413, {"Transfer-Encoding": "chunked"}, b"4\r\ntoo \r\n5\r\nlarge\r\n0\r\n\r\n"),
                (413, {"Connection": "close"}, b"too large"),
                (200, {"Content-Length": 9}, b"too large")])
            statuses.append(status)
            request.send_head(status, headers)
            request.wfile.write(body)
            if dice.random() < 0.5:
                request.connection.shutdown(socket.SHUT_RDWR)
            request.close_connection = True

        upload = bytes(8_000_000)
        for tls in [False, True]:
            origin = self.start_app(refuse, tls).url
            for method in ["PUT", "POST"]:
                with self.subTest(tls=tls, method=method):
                    results = [self.fetch(origin, method, upload) for _ in range(20)]
                    self.assertEqual([result for result in results
                                      if getattr(result, "body", None) != b"too large"], [])
                    self.assertEqual([result.status for result in results], statuses[-20:])
