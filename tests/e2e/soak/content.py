"""What the app serves. The oracle can tell from a reply alone whose it is and if it is whole."""

import hashlib
import json
import zlib
from typing import NamedTuple

ANYONE = "anyone"
MAX_BODY_SIZE = 400_000


class Kind(NamedTuple):
    """How the resources under one first path segment behave."""

    cache_control: str = "max-age=600"
    owner: str = ""  # The request header that says whose the reply is.
    varies: bool = False  # Whether the reply admits that.
    chunked: bool = False
    always_gzip: bool = False
    sets_cookie: bool = False
    flaky: bool = False  # It stalls, or breaks off in mid-body.
    limited: bool = False  # It sometimes answers 429.
    large: bool = False  # It is over --max-body-size.
    rule: str = ""  # The keys of the proxy's rule for it.


KINDS = {
    "public": Kind("public, max-age=600"),
    "brief": Kind("max-age=1"),
    "chunked": Kind(chunked=True),
    "checked": Kind("no-cache"),
    "graceful": Kind("max-age=1, stale-while-revalidate=30, stale-if-error=30"),
    "gzip": Kind(always_gzip=True),
    "cookie": Kind(sets_cookie=True),
    "private": Kind("private, max-age=600", owner="Authorization"),
    "varied": Kind("public, max-age=600", owner="Authorization", varies=True),
    "keyed": Kind(owner="X-Api-Key"),
    "tenant": Kind("", owner="X-Tenant-Id"),
    "ruled": Kind("no-store", owner="Authorization", sets_cookie=True, rule='ttl = "2s"'),
    "own": Kind("private, max-age=600", owner="Authorization", rule="private = true"),
    "metered": Kind("no-cache", owner="X-Api-Key", limited=True,
                    rule='ttl = "1s"\nrate = "500/s"\nconcurrency = 2\nignore-query = ["sig"]'),
    "flaky": Kind("max-age=1", chunked=True, flaky=True),
    "flaky-sized": Kind("max-age=1", flaky=True),
    "large": Kind(large=True),
    "large-checked": Kind("no-cache", owner="X-Api-Key", large=True),
    "large-flaky": Kind(chunked=True, flaky=True, large=True),
}


class Stamp(NamedTuple):
    """Names a reply, in its X-Stamp header and in the first line of its body."""

    method: str  # GET for a HEAD too.
    url: str  # Without the scheme.
    request_body: str
    caller: str
    version: int

    @classmethod
    def parse(cls, text):
        return cls(*json.loads(text))

    def text(self):
        return json.dumps(self)

    def tag(self):
        return f'"{self.version}-{digest(self.text().encode())}"'

    def body(self):
        """Every byte after the first line is a checksum of that line."""
        line = self.text().encode() + b"\n"
        size = [100, 300, 1000, 3000, 3000, 10_000, 20_000, 100_000][zlib.crc32(line) % 8]
        if "/large" in self.url and self.method == "GET":
            size += MAX_BODY_SIZE * 3 // 4
        return line + hashlib.shake_128(line).hexdigest(size).encode()


def digest(data):
    return hashlib.sha256(data).hexdigest()[:12]


def without_scheme(url):
    return url.split("://")[1]


def purge_tag_of(url):
    return f"group-{zlib.crc32(url.encode()) % 8}"
