"""--cache-dir through kill -9, a full disk and damaged files."""

import concurrent.futures
import contextlib
import random
import time

from thrift.transport.TTransport import TTransportException

import harness
from harness import BIN, run


class Crashes(harness.TestCase):
    def setUp(self):
        super().setUp()
        self.origin = self.start_origin()
        self.cache = self.folder / "cache"

    def start_on_disk(self, *flags, **options):
        return self.start_proxy("--cache-dir", self.cache, "--cache-size", "1M", *flags, **options)

    def verify(self, proxy, check=True):
        """Gets 300 objects, and fails on a wrong body."""
        return run(BIN / "larder-bench", "run", "--proxy", proxy.address, "--origin", self.origin,
                   "--workload", "loop:keys=300", "--requests", "300", "--sizes", "uniform:1:60K",
                   check=check)

    def test_what_was_written_survives_a_kill_and_damage_costs_only_the_damaged(self):
        proxy = self.start_on_disk()
        self.verify(proxy)
        harness.eventually(lambda: proxy.metrics()['larder_tier_writes_total{tier="disk"}'] == 300)
        proxy.kill()
        files = sorted(self.cache.glob("*/*.entry"))
        files[0].write_bytes(b"")
        files[1].write_bytes(files[1].read_bytes()[:-1] + b"?")
        files[2].write_bytes(files[3].read_bytes())
        proxy = self.start_on_disk()
        self.verify(proxy)
        self.assertEqual(proxy.metrics()["larder_origin_requests_total"], 3)

    def test_kills_at_random_moments_undo_no_acknowledged_purge(self):
        chance = random.Random(1)
        only_cached = [self.types.Header("Cache-Control", b"only-if-cached")]
        purged = []

        def fetch_and_purge(client, round_number):
            with contextlib.suppress(TTransportException):
                for number in range(10_000):
                    url = f"{self.origin}/purged/{round_number}/{number}"
                    client.get(url)
                    client.purge(url)
                    purged.append(url)

        for round_number in range(8):
            proxy = self.start_on_disk("--disk-size", "4M")
            client = self.connect(proxy)
            for url in purged:
                request = self.types.Request(url=url, headers=only_cached)
                self.assertEqual(client.fetch(request).status, 504)
            self.verify(proxy)
            with concurrent.futures.ThreadPoolExecutor() as pool:
                pool.submit(self.verify, proxy, check=False)
                purging = pool.submit(fetch_and_purge, client, round_number)
                time.sleep(chance.uniform(0.02, 0.15))
                proxy.kill()
                purging.result()
            self.assertLessEqual(sum(file.stat().st_size for file in self.cache.glob("*/*")),
                                 4.25 * (1 << 20))
        self.assertTrue(purged)

    def test_a_full_disk_costs_hits_and_no_requests(self):
        self.cache.mkdir()
        small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c",
                      f'mount -t tmpfs -o size=1M none {self.cache} && exec "$@"', "sh"]
        if run(*small_disk, "true", check=False).returncode != 0:
            self.skipTest("this user may not make a mount namespace for a small disk")
        proxy = self.start_on_disk(wrapper=small_disk)
        for _ in range(2):
            self.verify(proxy)
        self.assertGreater(proxy.metrics()['larder_tier_errors_total{tier="disk"}'], 0)
        self.assertIn("is the disk full", proxy.log())

    def test_a_second_proxy_on_the_folder_is_refused(self):
        self.start_on_disk()
        result = run(BIN / "larder-proxy", "--cache-dir", self.cache, "--listen", "127.0.0.1:0",
                     "--metrics-listen", "off", check=False, timeout=20)
        self.assertIn(b"in use by another", result.stderr)
