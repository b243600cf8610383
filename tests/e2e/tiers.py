"""What the scenarios about second tiers share."""

import collections
import urllib.parse

import harness
import origins
import stores


class Site:
    """A body starts with its version, which a write raises. The query may give `size` and `tag`."""

    def __init__(self):
        self.versions = collections.Counter()
        self.gone = set()
        self.app = origins.App(self.answer)

    def answer(self, request):
        if request.command != "GET":
            self.versions[request.path] += 1
            request.send(200, {})
        elif request.path in self.gone:
            request.send(404, {})
        else:
            query = dict(urllib.parse.parse_qsl(urllib.parse.urlsplit(request.path).query))
            headers = {"Cache-Control": "max-age=3600", "Surrogate-Key": query.get("tag", "")}
            body = f"v{self.versions[request.path]}".ljust(int(query.get("size", 0)))
            request.send(200, headers, body.encode())


class TestCase(harness.TestCase):
    """A proxy that it starts has a `client`."""

    TIER = "redis"

    def setUp(self):
        super().setUp()
        self.site = Site()
        self.addCleanup(self.site.app.stop)

    def start_redis(self, *flags):
        redis = stores.Redis(self.folder, *flags)
        self.addCleanup(redis.kill)
        return redis

    def start_proxy(self, *flags, **options):
        proxy = super().start_proxy(*flags, **options)
        proxy.client = self.connect(proxy)
        return proxy

    def url(self, path):
        return self.site.app.url + path

    def fetch(self, proxy, path, directive=None, method="GET"):
        headers = [self.types.Header("Cache-Control", directive.encode())] if directive else []
        return proxy.client.fetch(self.types.Request(self.url(path), method, headers))

    def read(self, proxy, path, directive=None):
        return self.fetch(proxy, path, directive).body.decode().strip()

    def held(self, proxy, path):
        """The version that it has without asking the origin, or None."""
        return self.read(proxy, path, "only-if-cached") or None

    def count_held(self, proxy, paths):
        return sum(self.held(proxy, path) is not None for path in paths)

    def store(self, proxy, *paths, directive=None):
        before = self.metric(proxy, "writes_total")
        for path in paths:
            self.fetch(proxy, path, directive)
        harness.eventually(lambda: self.metric(proxy, "writes_total") >= before + len(paths))

    def write(self, proxy, path):
        self.assertEqual(self.fetch(proxy, path, method="POST").status, 200)

    def edit_and_purge(self, proxy, path, **selection):
        self.site.versions[path] += 1
        if selection:
            return proxy.client.purgeMatching(self.types.Selection(**selection))
        return proxy.client.purge(self.url(path))

    def metric(self, proxy, name):
        return proxy.metrics()[f'larder_tier_{name}{{tier="{self.TIER}"}}']

    def wait_until_up(self, *proxies):
        harness.eventually(lambda: all(self.metric(proxy, "up") for proxy in proxies))

    def wait_until_down(self, *proxies):
        harness.eventually(lambda: not any(self.metric(proxy, "up") for proxy in proxies))


def paths(count, query=""):
    return [f"/{number}{query}" for number in range(count)]


def count_files(cache):
    return len(list(cache.glob("*/*.entry")))
