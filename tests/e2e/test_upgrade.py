"""Release 0.1.0 itself, before this build and beside it. scripts/build-release makes it."""

import unittest

import harness
import tiers

OLD = harness.BUILD / "release-0.1.0" / "bin"
PATHS = ["/plain", "/tagged?tag=news", "/secret?api_key=hunter2&tag=news"]


@unittest.skipUnless((OLD / "larder-proxy").exists(), "scripts/build-release has not been run")
class Upgrade(tiers.TestCase):
    def assert_opens(self, *flags):
        old = self.start_proxy(*flags, programs=OLD)
        self.store(old, *PATHS)
        old.stop()
        new = self.start_proxy(*flags)
        self.assertEqual(self.count_held(new, PATHS), len(PATHS))
        self.assertEqual(self.edit_and_purge(new, PATHS[1], tag="news"), 2)
        new.stop()
        self.assertEqual(self.count_held(self.start_proxy(*flags), PATHS), 1)

    def test_its_folder_opens(self):
        self.TIER = "disk"
        self.assert_opens("--cache-dir", self.folder / "cache")

    def test_its_keys_in_redis_open(self):
        self.assert_opens("--redis", self.start_redis().url)

    def test_every_purge_through_either_reaches_both(self):
        redis = self.start_redis()
        new = self.start_proxy("--redis", redis.url)
        self.store(new, "/first")
        old = self.start_proxy("--redis", redis.url, programs=OLD)
        self.assertEqual(self.held(old, "/first"), "v0")
        new.wait_for("(proxies of an earlier release)")
        turn = 0
        for saver, other in [(old, new), (new, old)]:
            for purger in [old, new]:
                for query in ["?tag=news", "?api_key=hunter2&tag=news"]:
                    for kind in ["url", "write", "prefix", "tag", "everything"]:
                        turn += 1
                        with self.subTest(saved_by_old=saver is old, purged_by_old=purger is old,
                                          query=query, kind=kind):
                            self.check_purge(f"/{turn}{query}", kind, saver, other, purger)

    def check_purge(self, path, kind, saver, other, purger):
        harness.eventually(lambda: self.read(saver, path) and self.held(saver, path))
        harness.eventually(lambda: self.read(other, path) and self.held(other, path))
        selections = {"url": {}, "prefix": {"prefix": self.url(path)}, "tag": {"tag": "news"},
                      "everything": {"everything": True}}
        if kind == "write":
            self.write(purger, path)
        else:
            self.edit_and_purge(purger, path, **selections[kind])
        harness.eventually(lambda: not (self.held(saver, path) or self.held(other, path)), 5)

    def test_once_it_has_gone_its_log_with_its_secrets_goes(self):
        redis = self.start_redis()
        old = self.start_proxy("--redis", redis.url, programs=OLD)
        self.write(old, PATHS[2])
        self.assertIn("hunter2", redis.cli("HVALS", "larder:v1:purges"))
        old.stop()
        self.start_proxy("--redis", redis.url)
        harness.eventually(lambda: redis.cli("EXISTS", "larder:v1:purges") == "0")
