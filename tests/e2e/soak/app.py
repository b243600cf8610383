"""The app behind nginx. It is killed now and then, so its writes go to a journal."""

import collections
import gzip
import json
import random
import re
import sys
import threading
import time
from pathlib import Path

import origins
from soak.content import ANYONE, KINDS, Stamp, digest, purge_tag_of


def read_journal(path):
    """The call, method, URL and time of each write that arrived."""
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


class Site:
    def __init__(self, journal_path, seed):
        self.journal = open(journal_path, "ab", buffering=0)
        self.versions = collections.Counter(url for _, _, url, _ in read_journal(journal_path))
        self.lock = threading.Lock()
        self.dice = random.Random(seed)

    def answer(self, request):
        url = request.headers["Host"] + request.path
        name = request.path.split("/")[1]
        if request.command not in ["GET", "HEAD"] and "X-Question" not in request.headers:
            self.write(request, url)
        elif name == "moved":
            request.send(301, {"Cache-Control": "max-age=600",
                               "Location": request.path.removeprefix("/moved")})
        elif name == "canary":
            request.send(200, {"Cache-Control": "public, max-age=600"}, bytes(3000))
        elif name == "gate":
            self.gate(request, url)
        else:
            self.read(request, url, KINDS[name])

    def write(self, request, url):
        body = request.read_body()
        call = request.headers["X-Request-Id"]
        with self.lock:
            line = json.dumps([call, request.command, url, time.monotonic()])
            self.journal.write(line.encode() + b"\n")
            self.versions[url] += 1
            stamp = Stamp(request.command, url, digest(body), call, self.versions[url])
        self.think()
        request.send(200, {"X-Stamp": stamp.text()}, stamp.body())

    def gate(self, request, url):
        """Redirects to itself until it sees the cookie that it sets."""
        if cookie := request.headers["Cookie"]:
            stamp = Stamp("GET", url, digest(b""), cookie.removeprefix("call="), 0)
            request.send(200, {"X-Stamp": stamp.text(), "Cache-Control": "max-age=600"},
                         stamp.body())
        else:
            request.send(302, {"Set-Cookie": f"call={request.headers['X-Request-Id']}",
                               "Cache-Control": "max-age=600", "Location": request.path})

    def read(self, request, url, kind):
        caller = request.headers.get(kind.owner, ANYONE)
        stamp = Stamp("GET", url, digest(request.read_body()), caller, self.versions[url])
        if kind.limited and self.dice.random() < 0.02:
            request.send(429, {"Retry-After": "1"})
            return
        headers = {"X-Stamp": stamp.text(), "ETag": stamp.tag(), "Content-Type": "text/plain",
                   "Surrogate-Key": purge_tag_of(url)}
        if kind.cache_control:
            headers["Cache-Control"] = kind.cache_control
        if kind.large and not kind.chunked:
            headers["Accept-Ranges"] = "bytes"
        if kind.varies:
            headers["Vary"] = kind.owner
        if kind.sets_cookie:
            headers["Set-Cookie"] = f"call={request.headers['X-Request-Id']}"
        # After the version is chosen, so that writes overtake reads.
        self.think()
        if stamp.tag() in request.headers.get("If-None-Match", ""):
            request.send_head(304, headers)
            return
        body = stamp.body()
        if kind.always_gzip:
            body, headers["Content-Encoding"] = gzip.compress(body, 1, mtime=0), "gzip"
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))
        if wanted and not kind.chunked:
            self.send_range(request, headers, body, *map(int, wanted.groups()))
        else:
            self.send_whole(request, headers, body, kind)

    def send_range(self, request, headers, body, first, last):
        part = body[first:last + 1]
        if not part:
            request.send(416, {"Content-Range": f"bytes */{len(body)}",
                               "X-Stamp": headers["X-Stamp"]})
            return
        headers["Content-Range"] = f"bytes {first}-{first + len(part) - 1}/{len(body)}"
        request.send(206, headers, part)

    def send_whole(self, request, headers, body, kind):
        if kind.chunked:
            headers["Transfer-Encoding"] = "chunked"
        else:
            headers["Content-Length"] = len(body)
        request.send_head(200, headers)
        if request.command == "HEAD":
            return
        send = request.send_chunk if kind.chunked else request.wfile.write
        cut = self.dice.randrange(1, len(body))
        send(body[:cut])
        if kind.flaky and self.dice.random() < 0.2:
            time.sleep(self.dice.uniform(0, 0.3))
        if kind.flaky and self.dice.random() < 0.3:
            request.close_connection = True
            return
        send(body[cut:])
        if kind.chunked:
            send(b"")

    def think(self):
        time.sleep(self.dice.choice([0, 0, 0.002, 0.01, 0.05]))


if __name__ == "__main__":
    port, journal_path, seed = sys.argv[1:]
    origins.App(Site(journal_path, seed).answer, int(port))
    threading.Event().wait()
