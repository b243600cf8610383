"""A reply belongs to its own request, and is whole."""

import random
import threading
import time
import urllib.parse
from concurrent.futures import ThreadPoolExecutor

import harness
import origins

CACHEABLE = {"Cache-Control": "max-age=600"}
FORGED = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nContent-Length: 6\r\n\r\nforged"


def echo(request):
    """Answers with the method and target, after as many milliseconds as the query says."""
    request.read_body()
    time.sleep(int(urllib.parse.urlsplit(request.path).query or 0) / 1000)
    request.send(200, CACHEABLE, f"{request.command} {request.path}".encode())


class OwnReplies(origins.TestCase):
    def test_gets_during_a_slow_post_get_their_own_replies(self):
        posted = threading.Event()

        def answer(request):
            posted.set()
            echo(request)

        origin = self.start_nginx(answer).http2
        targets = [f"/together/{number}?50" for number in range(5)]
        with ThreadPoolExecutor(6) as pool:
            post = pool.submit(self.fetch_body, f"{origin}/post?1000", "POST")
            self.assertTrue(posted.wait(10))
            self.assertEqual(self.fetch_body(f"{origin}/first"), "GET /first")
            bodies = list(pool.map(self.fetch_body, [origin + target for target in targets]))
        self.assertEqual(bodies, [f"GET {target}" for target in targets])
        self.assertEqual(post.result(), "POST /post?1000")

    def test_no_url_is_cached_with_the_body_of_another(self):
        origin = self.start_nginx(echo).http2
        dice = random.Random(1)
        calls = [("GET" if number % 10 else "POST", f"/{number}?{dice.randrange(50)}")
                 for number in range(400)]
        self.fetch(origin, "POST")
        with ThreadPoolExecutor(16) as pool:
            for _ in ["cold", "warm"]:
                bodies = pool.map(lambda call: self.fetch_body(origin + call[1], call[0]), calls)
                wrong = [body for body, call in zip(bodies, calls) if body != " ".join(call)]
                self.assertEqual(wrong, [])

    def test_a_body_that_breaks_off_among_other_downloads_is_an_error(self):
        def answer(request):
            request.send_head(200, {**CACHEABLE, "Transfer-Encoding": "chunked"})
            for _ in range(8):
                request.send_chunk(bytes(30_000))
            if request.path.startswith("/dies"):
                request.close_connection = True
            else:
                request.send_chunk(b"")

        origin = self.start_nginx(answer).http2
        urls = [f"{origin}/{name}/{number}" for number in range(150) for name in ["dies", "lives"]]
        with ThreadPoolExecutor(16) as pool:
            results = list(pool.map(self.fetch, urls))
        self.assertEqual({getattr(result, "code", "a response") for result in results[0::2]},
                         {self.types.ErrorCode.ORIGIN_BROKEN})
        self.assertEqual({len(getattr(result, "body", "")) for result in results[1::2]}, {240_000})
        self.assertNotIn(b"/dies/", self.proxy.larder("list").stdout)

    def test_a_connection_that_spoke_out_of_turn_is_not_used_again(self):
        for tls in [False, True]:
            for extra in [b"junk\r\n\r\n", FORGED]:
                for method in ["GET", "POST"]:
                    with self.subTest(tls=tls, extra=extra, method=method):
                        self.check_late_bytes(tls, extra, method)

    def check_late_bytes(self, tls, extra, method):
        answered, spoken = threading.Event(), threading.Event()

        def answer(request):
            echo(request)
            if request.path == "/chatty" and answered.wait(10):
                request.wfile.write(extra)
                spoken.set()

        origin = self.start_app(answer, tls).url
        self.assertEqual(self.fetch_body(f"{origin}/chatty", method), f"{method} /chatty")
        answered.set()
        self.assertTrue(spoken.wait(10))
        self.assertEqual(self.fetch_body(f"{origin}/next", method), f"{method} /next")

    def test_extra_bytes_in_the_last_tls_record_of_a_body_answer_nothing(self):
        def answer(request):
            if request.path != "/long":
                return echo(request)
            request.send_head(200, {"Content-Length": 4})
            harness.eventually(lambda: self.proxy.metrics()["larder_origin_fetches_in_flight"])
            request.wfile.write(b"body" + FORGED)

        origin = self.start_app(answer, tls=True).url
        self.assertEqual(self.fetch_body(f"{origin}/long"), "body")
        self.assertEqual(self.fetch_body(f"{origin}/next"), "GET /next")
