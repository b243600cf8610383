"""Long work on a slow --cache-dir leaves room for the reads that callers wait for."""

import harness
import tiers

OLD = [f"/old/{number}" for number in range(300)]
KEPT = tiers.paths(5)


class SlowDisk(tiers.TestCase):
    TIER = "disk"

    def setUp(self):
        super().setUp()
        self.cache = self.folder / "cache"
        proxy = self.start_proxy("--cache-dir", self.cache)
        self.store(proxy, *OLD, *KEPT)
        self.assertEqual(proxy.stop(), 0)

    def start_with_slow(self, call):
        return self.start_proxy("--cache-dir", self.cache, wrapper=[
            "strace", "--daemonize", "--follow-forks", "--output", "/dev/null", f"--trace={call}",
            f"--inject={call}:delay_enter=20ms"])

    def test_other_urls_are_read_during_a_large_purge(self):
        proxy = self.start_with_slow("unlinkat")
        purger = self.connect(proxy)
        purger.send_purgeMatching(self.types.Selection(prefix=self.url("/old")))
        harness.eventually(lambda: tiers.count_files(self.cache) < len(OLD))

        self.assertEqual(self.count_held(proxy, KEPT), len(KEPT))
        self.assertEqual(self.count_held(proxy, OLD[::60]), 0)
        self.assertGreater(tiers.count_files(self.cache), len(KEPT))
        self.assertEqual(purger.recv_purgeMatching(), len(OLD))
        self.assertEqual(tiers.count_files(self.cache), len(KEPT))

    def test_a_url_that_is_stored_again_during_a_purge_counts_once(self):
        proxy = self.start_with_slow("unlinkat")
        purger = self.connect(proxy)
        purger.send_purgeMatching(self.types.Selection(prefix=self.url("/old")))
        harness.eventually(lambda: tiers.count_files(self.cache) < len(OLD))

        for _ in range(2):
            self.store(proxy, *OLD[::60], directive="no-cache")
        self.assertEqual(purger.recv_purgeMatching(), len(OLD))

    def test_urls_are_read_while_the_folder_is_indexed(self):
        proxy = self.start_with_slow("openat")
        self.assertEqual(self.count_held(proxy, KEPT), len(KEPT))
        meanwhile = self.metric(proxy, "index_bytes")
        harness.eventually(lambda: self.metric(proxy, "index_bytes") > meanwhile)
