"""The feed app's origin. It knows which version of which path each body is."""

import collections
import hashlib
import json
import random
import threading

# By the start of a path: its Cache-Control, and its number of posts or its range of sizes.
TEXTS = {"/api/config": ("public, max-age=3600", 4), "/api/me": ("private, max-age=600", 2),
         "/api/feed": ("private, max-age=60", 60), "/api/posts/": ("public, max-age=300", 10)}
IMAGES = {"/images/": ("public, max-age=31536000, immutable", (15_000, 90_000)),
          "/avatars/": ("public, max-age=86400", (2000, 6000))}


def make_words():
    dice = random.Random(0)
    return ["".join(dice.choices("eeettaaooiinnsshrdlucmfwypvbgk", k=dice.randint(2, 9)))
            for _ in range(2000)]


WORDS = make_words()


def text_for(path, version, count):
    dice = random.Random(f"{path}/{version}")
    items = [{"id": dice.getrandbits(48), "author": dice.choice(WORDS),
              "likes": dice.randrange(999),
              "text": " ".join(WORDS[int(len(WORDS) * dice.random() ** 3)] for _ in range(40))}
             for _ in range(count)]
    return json.dumps({"version": version, "items": items}).encode()


def headers_and_body(path, version):
    for start, (lifetime, count) in TEXTS.items():
        if path.startswith(start):
            headers = {"Cache-Control": lifetime, "Content-Type": "application/json"}
            if "private" in lifetime:
                headers["Vary"] = "Authorization"
            return headers, text_for(path, version, count)
    lifetime, sizes = IMAGES[path[:path.rindex("/") + 1]]
    dice = random.Random(path)
    return ({"Cache-Control": lifetime, "Content-Type": "image/webp"},
            dice.randbytes(dice.randint(*sizes)))


class Site:
    """Thread-safe."""

    def __init__(self):
        self.lock = threading.Lock()
        self.versions = collections.Counter()
        self.bodies = {}

    def change(self, path):
        with self.lock:
            self.versions[path] += 1

    def answer(self, request):
        if request.command == "POST":
            request.read_body()
            self.change(request.path)
            request.send(200, {"Content-Type": "application/json"}, b"{}")
            return
        version = self.versions[request.path]
        headers, body = headers_and_body(request.path, version)
        digest = hashlib.sha256(body).hexdigest()
        self.bodies[digest] = request.path, version
        headers["ETag"] = f'"{digest[:16]}"'
        if headers["ETag"] in request.headers.get("If-None-Match", ""):
            request.send_head(304, headers)
        else:
            request.send(200, headers, body)

    def is_out_of_date(self, path, digest):
        served_for, version = self.bodies.get(digest, (None, 0))
        if served_for != path:
            raise AssertionError(f"the app got a wrong body for {path}")
        return version < self.versions[path]
