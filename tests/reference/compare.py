"""Holds simulated hit ratios against reference.csv, and auto against its goals."""

import csv
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import mean

# In points. Those of arc and lirs hold only where every size is 1.
TOLERANCES = {"fifo": 0.1, "lru": 0.1, "mru": 0.1, "lfu": 0.1, "clock": 0.1, "sieve": 0.1,
              "s3fifo": 0.1, "gdsf": 0.1, "arc": 0.2, "lirs": 0.5, "random": 2}
ONLY_AT_UNIT_SIZE = {"arc", "lirs"}


def in_points(rows):
    return {row["policy"]: (100 * float(row["hit_ratio"]), 100 * float(row["byte_hit_ratio"]))
            for row in rows}


def simulate(bench, trace, capacity):
    output = subprocess.run([bench, "simulate", "--trace", trace, "--cache-size", capacity,
                             "--format", "csv"], capture_output=True, text=True, check=True).stdout
    return in_points(csv.DictReader(output.splitlines()))


def main(bench, folder):
    cells = defaultdict(list)
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        if not row["policy"].startswith("belady"):
            cells[row["trace"], row["capacity"]].append(row)

    furthest, results, bests = defaultdict(float), [], []
    print(f"{'trace':10}{'capacity':>10}{'auto':>8}{'lru':>8}{'best':>8}")
    for (trace, capacity), rows in cells.items():
        reference, ours = in_points(rows), simulate(bench, folder / f"{trace}.csv.gz", capacity)
        unit_size = all(hits == byte_hits for hits, byte_hits in reference.values())
        for policy in TOLERANCES.keys() - (set() if unit_size else ONLY_AT_UNIT_SIZE):
            furthest[policy] = max(furthest[policy], abs(ours[policy][0] - reference[policy][0]))
        best = max(reference, key=reference.get)
        results.append(ours)
        bests.append(reference[best][0])
        print(f"{trace:10}{capacity:>10}{ours['auto'][0]:8.2f}{ours['lru'][0]:8.2f}"
              f"{bests[-1]:8.2f} {best}")

    def average(policy, measure):
        return mean(ours[policy][measure] for ours in results)

    print(f"\n{'policy':10}{'hits':>8}{'bytes':>8}")
    for policy in results[0]:
        print(f"{policy:10}{average(policy, 0):8.2f}{average(policy, 1):8.2f}")
    behind = max(best - ours["auto"][0] for best, ours in zip(bests, results))
    checks = [(f"{policy} is within {furthest[policy]:.2f} of the reference",
               furthest[policy] <= limit) for policy, limit in TOLERANCES.items()]
    checks += [(f"auto averages {average('auto', 0):.2f}, each cell's best {mean(bests):.2f}",
                average("auto", 0) >= mean(bests)),
               (f"auto is at most {behind:.2f} behind a cell's best", behind <= 3),
               ("auto's byte hit ratio is at least LRU's", average("auto", 1) >= average("lru", 1))]
    print()
    for text, passed in checks:
        print("ok    " if passed else "FAILED", text)
    return all(passed for _, passed in checks)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1], Path(sys.argv[2])) else 1)
