"""What `larder-bench sweep` advises, and its report in a browser."""

import json

import harness
from browser import Browser
from harness import BIN, MIB, run

SMALL = ["--requests", "20000", "--sizes", "1K"]


def sweep(*flags, **options):
    return run(BIN / "larder-bench", "sweep", *flags, **options)


def advice_for(*flags):
    return sweep(*flags).stdout.decode().splitlines()[-1].split(": ", 1)[1]


class Advice(harness.TestCase):
    def test_it_keeps_auto_where_policies_tie_and_says_the_same_each_time(self):
        for flags in [["uniform:keys=500", "--bodies-only"],
                      ["zipf:keys=500", "--cache-size", "200%"]]:
            outputs = {sweep("--workload", *flags, *SMALL).stdout for _ in range(3)}
            self.assertEqual(len(outputs), 1)
            self.assertIn(b"Keep auto", outputs.pop())

    def test_it_names_another_policy_for_a_clear_lead(self):
        self.assertRegex(advice_for("--workload", "zipf:keys=2000", "--policy", "fifo,lfu"),
                         "^Recommended: lfu")
        # With small bodies, less bookkeeping holds more of them, and mru ties with the plainest.
        self.assertRegex(advice_for("--workload", "uniform:keys=500", *SMALL),
                         "^Recommended: (lru|fifo) .* The default, auto, gets")

    def test_more_may_help_only_where_it_would(self):
        zipf = ["--workload", "zipf:keys=2000", *SMALL, "--policy", "auto", "--cache-size"]
        self.assertNotIn("help", advice_for(*zipf, "1%,100%"))
        self.assertRegex(advice_for(*zipf, "1%,2%"),
                         r"More would help: a cache of 2\.\d MiB holds everything")

    def test_a_report_that_cannot_be_written_is_refused_before_the_log_is_read(self):
        result = sweep("--trace", self.folder / "absent.log", "--html", self.folder, check=False)
        self.assertIn(b"is a folder", result.stderr)

    def downloads(self, line):
        """Ten files of 80 MiB, each fetched three times in ten ranges, and a small index."""
        log = self.folder / "access.log"
        log.write_text("".join(
            line(f"/{name}", 206, 8 * MIB, f"bytes={part * 8 * MIB}-{(part + 1) * 8 * MIB - 1}")
            + line("/index", 200, 1000, "-")
            for _ in range(3) for name in range(10) for part in range(10)))
        return ["--trace", log, "--goal", "bytes", "--cache-size", "10%,100%", "--policy", "auto"]

    @staticmethod
    def combined(path, status, size, which):
        return (f'::1 - - [10/Oct/2026:13:55:36 +0000] "GET {path} HTTP/1.1" {status} {size} '
                f'"-" "curl" "{which}"\n')

    def test_ranges_count(self):
        def as_json(path, status, size, which):
            fields = {"uri": path, "method": "GET", "status": status, "size": size}
            return json.dumps(fields | ({"http_range": which} if status == 206 else {})) + "\n"

        for line, flags in [(as_json, []), (self.combined, ["--columns", "range=10"])]:
            self.assertRegex(advice_for(*self.downloads(line), *flags),
                             r"800(\.\d)? MiB, for 66\.7% of bytes")

    def test_there_is_no_advice_where_most_bytes_cannot_be_placed_or_were_left_out(self):
        self.assertRegex(advice_for(*self.downloads(self.combined)), "^No advice.*--columns range=")
        posts = self.downloads(lambda *values: self.combined(*values).replace(
            "GET", "POST" if values[1] == 206 else "GET"))
        self.assertRegex(advice_for(*posts), "^No advice: 100% of the log's bytes")
        self.assertNotIn(b"true", sweep(*posts, "--format", "csv").stdout)

    def test_a_range_of_a_file_that_came_whole_is_a_hit_of_its_own_size(self):
        log = self.folder / "access.log"
        log.write_text(self.combined("/a", 200, 9000, "-") + self.combined("/a", 206, 1000, "-"))
        self.assertIn("10.0% of bytes from the cache and 50.0% hits",
                      advice_for("--trace", log, "--goal", "bytes", "--cache-size", "1M"))

    def test_bytes_that_were_never_fetched_are_no_hit(self):
        log = self.folder / "access.log"
        for lines in [[(200, 9000, "-", "/b"), (206, 100, "-", "/a"), (206, 100, "-", "/a")],
                      [(200, 200, "-", "/a"), (206, 150, "bytes=100-", "/a")],
                      [(206, 1, "bytes 0-0/900", "/a"), (206, 900, "bytes 0-899/900", "/a")]]:
            log.write_text("".join(self.combined(path, *rest) for *rest, path in lines))
            self.assertRegex(advice_for("--trace", log, "--columns", "range=10", "--cache-size",
                                        "1M"), "^No size that was tried saves anything")

    def test_the_size_is_rounded_up_and_the_advice_says_what_it_covers(self):
        log = self.folder / "access.log"
        reads = "".join(self.combined(f"/{name}", 200, MIB, "-") for name in range(20)) * 3
        log.write_text(reads + self.combined("/", 200, 1, "-").replace("GET", "POST") * 100)
        self.assertRegex(advice_for("--trace", log, "--cache-size", "100%"),
                         r"20\.1 MiB, for 66\.7% hits.* 60 requests .* 100 others")
        self.assertIn("20.1 MiB would hold everything",
                      advice_for("--trace", log, "--cache-size", "1G"))

    def test_the_report_does_not_replace_the_log(self):
        log, line = self.folder / "access.log", self.combined("/", 200, 1, "-")
        log.write_text(line)
        for trace in [log, "-"]:
            with log.open() as given:
                result = sweep("--trace", trace, "--html", log, stdin=given, check=False)
            self.assertEqual((result.returncode, log.read_text()), (2, line))

    def test_the_report_marks_its_choice_and_can_be_read_on_a_phone(self):
        report = self.folder / "report.html"
        sweep("--workload", "zipf:keys=2000", *SMALL, "--html", report)
        browser = Browser(self.folder)
        self.addCleanup(browser.quit)
        browser.emulate_phone(360)
        browser.open(report.as_uri())
        self.assertEqual(browser.evaluate("document.querySelectorAll('svg .choice').length"), 3)
        self.assertEqual(browser.evaluate("""[...document.querySelectorAll('html, .panels > div')]
            .filter(each => each.scrollWidth > each.clientWidth).length"""), 0)
        smallest = browser.evaluate("""Math.min(...[...document.querySelectorAll('svg text')].map(
            each => parseFloat(getComputedStyle(each).fontSize) * each.getScreenCTM().a))""")
        self.assertGreaterEqual(smallest, 11)
