"""That every part of the race runs. Its figures are for people to read, not for a test."""

import csv

import harness


class Race(harness.TestCase):
    def test_every_server_answers_in_every_part(self):
        expected_rows = {"hits": 10, "calls": 4, "misses": 2, "stalled": 2, "scale": 3}
        for part, count in expected_rows.items():
            output = harness.run(harness.BIN / "larder-race", part, "--rounds", "1", "--format",
                                 "csv", "--round-length", "50ms", "--entries", "1000",
                                 "--connections", "100").stdout.decode()
            rates = [float(row["per_second"]) for row in csv.DictReader(output.splitlines())]
            self.assertEqual([rate > 0 for rate in rates], [True] * count, part)
