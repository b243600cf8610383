"""Judges every reply, write and error of a soak."""

import collections
import dataclasses
import gzip
import math
import re
import threading
import time
import zlib

from soak.content import Stamp

# A call may join a fetch that a disturbance has already doomed.
AFTERMATH_SECONDS = 1
REPEATABLE = ["GET", "HEAD", "PUT", "DELETE"]


@dataclasses.dataclass
class Call:
    """A request, and what the caller knew as it began."""

    id: str
    method: str
    url: str
    headers: dict
    expected: Stamp  # Its version is the oldest that will do.
    body: bytes = b""
    timeout_ms: int = None
    cache_for: int = None
    flaky: bool = False
    limited: bool = False
    began: float = dataclasses.field(default_factory=time.monotonic)


@dataclasses.dataclass
class Disturbance:
    breaks: str  # "nothing", "idle connections", "the app" or "all connections".
    began: float = dataclasses.field(default_factory=time.monotonic)
    ended: float = math.inf

    def overlaps(self, began, ended):
        return self.began <= ended and began <= self.ended + AFTERMATH_SECONDS


class Violation(Exception):
    """Its arguments are the rule that was broken, and how."""


class Oracle:
    """Thread-safe."""

    def __init__(self):
        self.lock = threading.Lock()
        self.newest_seen = collections.Counter()
        self.oldest_allowed = collections.Counter()
        self.disturbances = []
        self.counts = collections.Counter()
        self.violations = collections.Counter()
        self.examples = collections.defaultdict(list)

    def count(self, what):
        with self.lock:
            self.counts[what] += 1

    def violate(self, rule, detail):
        with self.lock:
            self.violations[rule] += 1
            if len(self.examples[rule]) < 3:
                self.examples[rule].append(detail)

    def saw_version(self, url, version):
        with self.lock:
            self.newest_seen[url] = max(self.newest_seen[url], version)

    def versions_seen(self, selects):
        """Taken before a purge is sent, and given to `acknowledge` after it."""
        with self.lock:
            return {url: version for url, version in self.newest_seen.items() if selects(url)}

    def acknowledge(self, versions):
        with self.lock:
            for url, version in versions.items():
                self.oldest_allowed[url] = max(self.oldest_allowed[url], version)

    def broken_during(self, began, ended):
        return {each.breaks for each in self.disturbances if each.overlaps(began, ended)}

    def judge_reply(self, call, status, headers, body):
        """`headers` are pairs, with their names in lower case."""
        if status == 502:
            self.judge_error(call, "nginx", "status 502")
            return
        if status == 429 and call.limited:
            self.count("status 429")
            return
        try:
            stamp = check_reply(call, status, headers, body)
        except Violation as violation:
            rule, how = violation.args
            self.violate(rule, f"{describe(call)}: status {status}, {how}")
            return
        self.saw_version(stamp.url, stamp.version)
        if stamp.method != "GET":
            self.acknowledge({stamp.url: stamp.version})
        self.count(f"status {status}")

    def judge_error(self, call, code, message):
        broken = self.broken_during(call.began, time.monotonic())
        origin_failed = code in ["nginx", "ORIGIN_BROKEN", "ORIGIN_UNREACHABLE"]
        if code == "ORIGIN_TIMEOUT" and call.timeout_ms:
            self.count("error: the caller's own timeout")
        elif code == "OVERLOADED" and call.timeout_ms and "in the line of the rule" in message:
            self.count("error: the caller's own timeout, in line")
        elif code == "ORIGIN_BROKEN" and call.flaky:
            self.count("error: a body broke off")
        elif origin_failed and broken & {"the app", "all connections"}:
            self.count("error: the origin was down")
        elif ("idle connections" in broken and call.method not in REPEATABLE
              and "may have taken effect" in message):
            self.count("error: a reload closed a connection under a write")
        else:
            self.violate("an error while the origin was healthy",
                         f"{describe(call)}: {code}: {message}")

    def judge_writes(self, journal):
        """HTTP lets a PUT or DELETE go again when its connection has died."""
        arrivals = collections.defaultdict(list)
        for call, method, url, when in journal:
            arrivals[call, method, url].append(when)
        for (call, method, url), times in arrivals.items():
            if len(times) == 1:
                continue
            broken = self.broken_during(times[0], times[-1])
            if method in REPEATABLE and "all connections" in broken:
                self.count("repeated after nginx was killed: PUT or DELETE")
            else:
                self.violate("a write that arrived twice", f"{call} {method} {url}")

    def judge_memory(self, peak, bound):
        if peak > bound:
            self.violate("memory over the bound", f"{peak} bytes against {bound:.0f}")


def describe(call):
    return f"{call.id} {call.method} {call.url} {call.headers}"


def check_reply(call, status, headers, body):
    """Returns the reply's stamp, or raises Violation."""
    for name, value in headers:
        if name == "set-cookie" and value != f"call={call.id}":
            raise Violation("another caller's reply", f"the cookie {value}")
    fields = dict(headers)
    if status == 416 and "x-stamp" not in fields:
        return check_refused_range(call, fields)
    if "x-stamp" not in fields:
        raise Violation("another request's reply", f"no stamp: {body[:80]}")
    stamp = Stamp.parse(fields["x-stamp"])
    if stamp[:3] != call.expected[:3]:
        raise Violation("another request's reply", stamp)
    if stamp.caller != call.expected.caller:
        raise Violation("another caller's reply", stamp)
    if stamp.version < call.expected.version:
        raise Violation("older than a purge or write", f"{stamp}, not {call.expected.version}")
    check_content(call, stamp, status, fields, body)
    return stamp


def check_refused_range(call, fields):
    """The proxy's own 416 names no version, but must name a size that the range is beyond."""
    first, _ = range_of(call) or (-1, -1)
    if first < int(fields["content-range"].removeprefix("bytes */")):
        raise Violation("a reply that is not whole", fields["content-range"])
    return call.expected


def range_of(call):
    wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", call.headers.get("Range", ""))
    return wanted and tuple(map(int, wanted.groups()))


def check_content(call, stamp, status, fields, body):
    whole, wanted = stamp.body(), range_of(call)
    if status == 304 and stamp.tag() in call.headers.get("If-None-Match", ""):
        right = b""
    elif status == 416 and wanted and wanted[0] >= len(whole):
        right = b""
    elif status == 206 and wanted:
        right = whole[wanted[0]:wanted[1] + 1]
        span = f"bytes {wanted[0]}-{wanted[0] + len(right) - 1}/{len(whole)}"
        if fields.get("content-range") != span:
            raise Violation("a reply that is not whole", f"its range should be {span}")
    elif status == 200:
        right = b"" if call.method == "HEAD" else whole
    else:
        raise Violation("another request's reply", "a status that the request did not allow")
    if body and "content-encoding" in fields and "Accept-Encoding" in call.headers:
        try:
            body = gzip.decompress(body)
        except (OSError, EOFError, zlib.error) as error:
            raise Violation("a reply that is not whole", error)
    if body != right:
        raise Violation("a reply that is not whole", f"{len(body)} bytes, {len(right)} right ones")
