"""--cache-dir on a bad day: old content does not return, and a fault costs little and heals."""

import contextlib
import shutil
import unittest

import harness
import stores
import tiers
from harness import BIN, MIB, run

OTHERS = tiers.paths(20)


@unittest.skipUnless(stores.Disk.is_possible(), "this user may not make a mount namespace")
class DiskFaults(tiers.TestCase):
    TIER = "disk"

    def setUp(self):
        super().setUp()
        self.disk = stores.Disk(self.folder, "64M")
        self.addCleanup(self.disk.remove)
        self.cache = self.disk.from_outside / "cache"

    def start_on_disk(self, *flags):
        return self.start_proxy("--cache-dir", self.disk.mount / "cache", *flags,
                                wrapper=self.disk.wrapper)

    def restart(self, proxy, *flags):
        self.assertEqual(proxy.stop(), 0)
        return self.start_on_disk(*flags)

    def load(self, proxy, origin, count):
        run(BIN / "larder-bench", "run", "--proxy", proxy.address, "--origin", origin,
            "--workload", f"loop:keys={count}", "--requests", count, "--sizes", "uniform:1:100")
        harness.eventually(lambda: self.metric(proxy, "writes_total") == count)

    def test_a_purge_holds_while_a_lack_of_descriptors_stalls_indexing(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/t?tag=t", *OTHERS)
        proxy.stop()
        with contextlib.ExitStack() as shortage:
            with self.disk.read_only():
                proxy = self.start_on_disk()
                proxy.client.stats()
                shortage.enter_context(stores.without_descriptors(proxy, but=1))
            proxy.wait_for("(--cache-dir: Too many open files)")
            with self.assertRaisesRegex(self.types.ProxyError, "not on disk"):
                self.edit_and_purge(proxy, "/t?tag=t", tag="t")
            self.assertEqual(tiers.count_files(self.cache), 1 + len(OTHERS))
        self.assertEqual(self.count_held(proxy, ["/t?tag=t", *OTHERS]), len(OTHERS))
        self.wait_until_up(proxy)
        self.assertEqual(tiers.count_files(self.cache), len(OTHERS))

    def test_a_lack_of_descriptors_shows_and_heals(self):
        proxy = self.start_on_disk()
        self.store(proxy, *OTHERS)
        proxy = self.restart(proxy)
        proxy.client.stats()  # It has accepted the connection.
        with stores.without_descriptors(proxy):
            self.assertEqual(self.count_held(proxy, OTHERS), 0)
            proxy.wait_for("(Too many open files)")
        self.wait_until_up(proxy)
        self.assertEqual(self.count_held(proxy, OTHERS), len(OTHERS))

    def test_what_it_missed_while_read_only_is_applied_and_the_rest_stays(self):
        proxy = self.start_on_disk()
        changed = ["/written", "/reloaded", "/t?tag=t"]
        self.store(proxy, *changed, *OTHERS)
        proxy = self.restart(proxy)
        with self.disk.read_only():
            self.write(proxy, "/written")
            self.site.versions["/reloaded"] += 1
            self.read(proxy, "/reloaded", "no-cache")
            with self.assertRaisesRegex(self.types.ProxyError, "Read-only"):
                self.edit_and_purge(proxy, "/t?tag=t", tag="t")
            self.wait_until_down(proxy)
            self.assertEqual(self.count_held(proxy, ["/written", "/t?tag=t"]), 0)
            self.assertEqual(self.count_held(proxy, OTHERS), len(OTHERS))
        self.wait_until_up(proxy)
        self.store(proxy, "/afterwards")
        self.assertEqual(self.edit_and_purge(proxy, "/afterwards"), 1)
        proxy.kill()
        proxy = self.start_on_disk()
        self.assertEqual([self.read(proxy, path) for path in changed], ["v1"] * 3)
        self.assertEqual(self.count_held(proxy, OTHERS), len(OTHERS))

    def test_a_missed_invalidation_is_applied_while_the_proxy_drains(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/a")
        with self.disk.read_only():
            self.write(proxy, "/a")
            proxy.process.terminate()
            proxy.wait_for("(draining)")
        self.assertEqual(proxy.process.wait(15), 0)
        self.assertEqual(self.read(self.start_on_disk(), "/a"), "v1")

    def test_one_that_cannot_be_is_reported_with_the_remedy(self):
        proxy = self.start_on_disk("--drain-timeout", "100ms")
        self.store(proxy, "/a")
        with self.disk.read_only():
            self.write(proxy, "/a")
            proxy.stop()
        self.assertIn("larder purge --all", proxy.log())

    def test_read_only_at_the_start_it_is_taken_up_later(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/a", *OTHERS)
        proxy.stop()
        with self.disk.read_only():
            proxy = self.start_on_disk()
            self.wait_until_down(proxy)
            self.write(proxy, "/a")
            proxy.wait_for("(Read-only)")
        self.wait_until_up(proxy)
        self.assertEqual(self.read(proxy, "/a"), "v1")
        self.assertEqual(self.count_held(proxy, OTHERS), len(OTHERS))

    def test_it_says_why_the_folder_cannot_be_made(self):
        with self.disk.read_only():
            self.assertRegex(self.start_on_disk().log(), "cannot use the folder .*Read-only")

    def test_a_deleted_folder_is_made_again(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/a")
        shutil.rmtree(self.cache)
        proxy.wait_for("(deleted)")
        self.wait_until_up(proxy)
        self.store(proxy, "/afterwards")
        self.assertEqual(self.held(self.restart(proxy), "/afterwards"), "v0")

    def test_an_old_copy_of_the_folder_put_in_its_place_is_not_trusted(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/a")
        backup = shutil.copytree(self.cache, self.disk.from_outside / "backup")
        self.edit_and_purge(proxy, "/a")
        self.cache.rename(self.disk.from_outside / "aside")
        backup.rename(self.cache)
        proxy.wait_for("(replaced)")
        self.wait_until_up(proxy)
        self.assertEqual(self.read(self.restart(proxy), "/a"), "v1")

    def test_nor_are_old_files_that_are_copied_into_it(self):
        proxy = self.start_on_disk()
        self.store(proxy, "/a")
        backup = shutil.copytree(self.cache, self.disk.from_outside / "backup")
        self.edit_and_purge(proxy, "/a")
        shutil.copytree(backup, self.cache, dirs_exist_ok=True)
        self.assertEqual(self.read(proxy, "/a"), "v1")

    def test_a_disk_that_fills_before_its_bound_evicts(self):
        proxy = self.start_on_disk()
        paths = tiers.paths(100, f"?size={MIB}")
        for path in paths:
            self.store(proxy, path)
        self.assertIn("is the disk full", proxy.log())
        proxy = self.restart(proxy)
        self.assertEqual(self.count_held(proxy, paths[-50:]), 50)

    def test_the_index_keeps_to_its_bound(self):
        proxy = self.start_on_disk("--disk-index-size", "1M")
        self.load(proxy, self.start_origin(), 4000)
        for limit in [MIB, MIB // 2]:
            harness.eventually(lambda: 0.9 * limit < self.metric(proxy, "index_bytes") <= limit)
            harness.eventually(lambda: limit // 700 < tiers.count_files(self.cache) < limit // 300)
            proxy = self.restart(proxy, "--disk-index-size", "512K")
