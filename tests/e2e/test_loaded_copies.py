"""What comes out of either tier goes by today's settings and by what the origin said last."""

import harness
import tiers
from harness import MIB


class OnDisk(tiers.TestCase):
    TIER = "disk"

    def setUp(self):
        super().setUp()
        self.tier_flags = ["--cache-dir", self.folder / "cache"]
        self.proxy = None

    def restart(self, *flags, settings=""):
        if self.proxy:
            self.proxy.stop()
        config = self.folder / "larder.toml"
        config.write_text(settings)
        self.proxy = self.start_proxy("--config", config, *self.tier_flags, *flags)
        return self.proxy

    def restart_with_ttl(self, ttl):
        return self.restart(settings=f'[partition.a]\nprefix = "{self.url("/")}"\n'
                                     f'size = "1M"\nttl = "{ttl}"\n')

    def seconds_left(self, proxy, path):
        self.assertEqual(self.held(proxy, path), "v0")
        return proxy.client.listEntries(self.types.ListRequest()).entries[0].ttl_seconds

    def test_a_changed_ttl_applies(self):
        self.store(self.restart_with_ttl("24h"), "/a")
        self.assertIn(self.seconds_left(self.restart_with_ttl("10m"), "/a"), range(540, 601))
        self.assertGreater(self.seconds_left(self.restart_with_ttl("48h"), "/a"), 47 * 3600)
        self.assertIn(self.seconds_left(self.restart(), "/a"), range(3540, 3601))
        self.assertIsNone(self.held(self.restart_with_ttl("0s"), "/a"))

    def test_a_new_ttl_shortens_what_any_caller_may_have_fetched_and_does_not_lengthen_it(self):
        self.store(self.restart(), "/a")
        self.assertLessEqual(self.seconds_left(self.restart_with_ttl("10m"), "/a"), 600)
        self.assertLessEqual(self.seconds_left(self.restart_with_ttl("48h"), "/a"), 3600)

    def test_lower_limits_apply(self):
        large, wordy = "/a?size=200000", "/b?tag=" + "x" * 3000
        self.store(self.restart(), large, wordy, "/c")
        proxy = self.restart("--max-body-size", "100K", "--max-header-size", "2K")
        self.assertEqual([self.held(proxy, path) for path in [large, wordy, "/c"]],
                         [None, None, "v0"])

    def test_the_address_guard_applies(self):
        self.store(self.restart(), "/a")
        self.proxy.stop()
        guarded = harness.Proxy(self.folder, self.tier_flags)
        self.addCleanup(guarded.stop)
        with self.assertRaisesRegex(self.types.ProxyError, "not a public address"):
            self.connect(guarded).get(self.url("/a"))

    def test_a_404_removes_a_copy_that_memory_never_held(self):
        proxy, path = self.restart("--cache-size", "1M"), f"/a?size={3 * MIB}"
        self.store(proxy, path)
        self.site.gone.add(path)
        self.assertEqual(self.fetch(proxy, path, "no-cache").status, 404)
        self.assertEqual(self.fetch(proxy, path).status, 404)
        self.assertEqual(self.fetch(self.restart(), path).status, 404)


class InRedis(OnDisk):
    TIER = "redis"

    def setUp(self):
        super().setUp()
        self.tier_flags = ["--redis", self.start_redis().url]
