"""larder-bench against live proxies."""

import csv
import json
import time
import xml.etree.ElementTree

import harness
from harness import BIN, run

WORKLOAD = ["--workload", "zipf:keys=50", "--requests", "400", "--sizes", "uniform:1:5K"]


def bench(*arguments, **options):
    return run(BIN / "larder-bench", *arguments, **options)


def rows_of(result):
    return list(csv.DictReader(result.stdout.decode().splitlines()))


class Bench(harness.TestCase):
    def test_a_live_run_agrees_with_the_proxy_and_with_a_replay_of_its_log(self):
        origin = self.start_origin()
        for log_format in ["text", "json"]:
            log = self.folder / f"access.{log_format}"
            proxy = self.start_proxy("--access-log", log, "--log-format", log_format)
            live = json.loads(bench("run", "--proxy", proxy.address, "--origin", origin, "-c1",
                                    "--format", "json", *WORKLOAD).stdout)
            self.assertEqual((live["verified_bodies"], live["wrong_bodies"]), (400, 0))
            stats = json.loads(proxy.larder("stats", "--json").stdout)
            proxy.stop()
            (replayed,) = rows_of(bench("simulate", "--trace", log, "--policy", "lru",
                                        "--cache-size", "100%", "--format", "csv"))
            for ratio in ["hit_ratio", "byte_hit_ratio"]:
                self.assertEqual(live[ratio], stats[ratio])
                self.assertEqual(live[ratio], float(replayed[ratio]))

    def test_a_wrong_body_fails_the_run(self):
        origin = self.start_origin("-H", "Larder-Demo: 7")
        result = bench("run", "--proxy", self.start_proxy().address, "--origin", origin,
                       "--requests", "5", check=False)
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"0 verified, 5 wrong", result.stdout)

    def test_the_origins_health_check_does_not_wait_for_its_delay(self):
        origin = self.start_origin("--delay", "10m")
        harness.http_get(f"{origin}/healthz")

        origin = self.start_origin("--delay", "300ms")
        for target in ["/healthz/1", "/healthz?delay=300ms"]:
            start = time.monotonic()
            harness.http_get(origin + target)
            self.assertGreater(time.monotonic() - start, 0.25, target)

    def test_a_list_of_urls_at_a_fixed_rate(self):
        origin = self.start_origin()
        urls = self.folder / "urls.txt"
        urls.write_text(f"{origin}/a\r\n\r\n{origin}/b\r\n", encoding="utf-16")
        result = json.loads(bench("run", "--proxy", self.start_proxy().address, "--urls", urls,
                                  "--rate", "20", "--duration", "1s", "--format", "json").stdout)
        self.assertIn(result["requests"], range(3, 21))
        self.assertEqual(result["verified_bodies"], result["requests"])

    def test_a_live_sweep_writes_a_report_and_plots(self):
        rows = rows_of(bench("sweep", *WORKLOAD, "--policy", "lru,auto", "--cache-size", "0,1M",
                             "--live", "--miss-cost", "1ms", "--repeat", "1", "--format", "csv",
                             "--html", self.folder / "report.html", "--plots", self.folder))
        self.assertEqual(len(rows), 4)
        for row in rows:
            self.assertEqual(row["live_hit_ratio"], row["hit_ratio"])
        self.assertEqual([row["cache_size"] for row in rows if row["recommended"] == "true"],
                         ["1048576"])
        self.assertEqual((self.folder / "report.html").read_text().count("<svg"), 3)
        plots = [xml.etree.ElementTree.parse(path) for path in self.folder.glob("*.svg")]
        self.assertEqual(len(plots), 2)

    def test_a_sweep_is_within_two_points_of_a_real_proxy(self):
        for sizes in ["300", "lognormal:2K:1"]:
            rows = rows_of(bench("sweep", "--workload", "zipf:keys=3000", "--requests", "9000",
                                 "--sizes", sizes, "--policy", "lru,auto", "--cache-size", "30%",
                                 "--live", "--miss-cost", "1ms", "--concurrency", "4",
                                 "--repeat", "1", "--format", "csv"))
            self.assertEqual(len(rows), 2)
            for row in rows:
                self.assertAlmostEqual(float(row["hit_ratio"]), float(row["live_hit_ratio"]),
                                       delta=0.02, msg=row)

    def test_micro_times_every_policy(self):
        self.assertEqual(len(rows_of(bench("micro", "--entries", "100", "--format", "csv"))), 16)

    def test_the_flash_filter_meets_its_goals_on_a_feed(self):
        feed, *_ = rows_of(bench("flash", "--format", "csv"))
        self.assertLessEqual(float(feed["bytes_change"]), -0.93)
        self.assertLessEqual(float(feed["writes_change"]), -0.65)
        self.assertLessEqual(float(feed["downloads_change"]), 0.02)

    def test_in_the_saccs_study_a_phone_without_a_cache_downloads_everything(self):
        without, usual = [rows_of(bench("saccs", "--policy", "lru", "--duration", "1h",
                                        "--cache-size", size, "--format", "csv"))[0]
                          for size in ["0", "300K"]]
        self.assertEqual((float(without["hits"]), float(without["downloads"])), (0, 1))
        self.assertGreater(float(usual["hits"]), 0.1)
        self.assertLess(float(usual["bytes"]), float(without["bytes"]))

    def test_luv_keeps_what_was_slow_to_fetch(self):
        origin = self.start_origin("--sizes", "10K")
        for policy, outcome in [("luv", "HIT"), ("lru", "MISS")]:
            client = self.connect(self.start_proxy("--policy", policy, "--cache-size", "120K"))
            client.get(f"{origin}/slow?delay=500ms")
            for number in range(20):
                client.get(f"{origin}/{number}")
            self.assertEqual(client.get(f"{origin}/slow?delay=500ms").outcome,
                             getattr(self.types.Outcome, outcome))
