"""Runs a soak, prints what happened, and exits with 1 after any violation."""

import argparse
import contextlib
import os
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import harness
from harness import MIB
from soak import app, caller, stage
from soak.oracle import Disturbance, Oracle

# A soak that saw none of one of these has not tested what it claims to.
MUST_OCCUR = [
    *(f"outcome {name}" for name in ["HIT", "MISS", "REVALIDATED", "STALE", "COALESCED", "BYPASS"]),
    *(f"status {status}" for status in [200, 206, 304, 429]),
    *(f"action: {name}" for name in caller.WEIGHTS),
    *(f"disturbance: {name}" for name in stage.Stage.DISTURBANCES),
    "error: a body broke off", "error: the origin was down", "error: the caller's own timeout",
    "evictions"]


def parse_arguments():
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="the shortest run (600)")
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--callers", type=int, default=32)
    parser.add_argument("--programs", type=Path, default=harness.BIN,
                        help="the folder that has the larder-proxy to test")
    return parser.parse_args()


def disturb(scene, oracle, dice, is_over):
    """Goes in rounds, so that even a short soak has every disturbance."""
    while not is_over():
        for name in dice.sample(list(scene.DISTURBANCES), len(scene.DISTURBANCES)):
            time.sleep(dice.uniform(2, 5))
            disturbance = Disturbance(scene.DISTURBANCES[name])
            oracle.disturbances.append(disturbance)
            getattr(scene, name)(dice)
            disturbance.ended = time.monotonic()
            oracle.count(f"disturbance: {name}")
        time.sleep(2)
        oracle.counts["evictions"] = int(sum(
            value for series, value in scene.proxy.metrics().items() if "evictions" in series))


def play(scene, oracle, options):
    stopping, began = threading.Event(), time.monotonic()

    def is_over():
        """A slow machine gets two more minutes to see everything once."""
        overtime = time.monotonic() - began - options.seconds
        return overtime > 120 or (overtime > 0 and all(oracle.counts[each] for each in MUST_OCCUR))

    with ThreadPoolExecutor(options.callers) as pool:
        callers = [pool.submit(caller.Caller(number, options.seed, scene, oracle).run, stopping)
                   for number in range(options.callers)]
        try:
            disturb(scene, oracle, random.Random(options.seed), is_over)
        finally:
            stopping.set()
        for each in callers:
            each.result()
    print(f"{time.monotonic() - began:.0f} s")


def judge_the_end(scene, oracle):
    if sanitizers := os.environ.get("SANITIZERS_IN_BUILD"):
        print(f"memory: not checked, since -fsanitize={sanitizers} takes its own")
    else:
        peak = scene.proxy.peak_memory()
        bound = harness.memory_bound(stage.CACHE_SIZE, stage.MAX_BUFFERED)
        print(f"memory: {peak / MIB:.0f} MiB at most, of {bound / MIB:.0f} MiB")
        oracle.judge_memory(peak, bound)
    if status := scene.proxy.stop():
        oracle.violate("a proxy that did not end well", f"exit status {status}")
    scene.app.kill()
    oracle.judge_writes(app.read_journal(scene.journal))
    for missing in (each for each in MUST_OCCUR if not oracle.counts[each]):
        oracle.violate("something that never occurred", missing)


def report(oracle, seed):
    for what, count in sorted(oracle.counts.items()):
        print(f"{count:10,}  {what}")
    for rule, count in oracle.violations.most_common():
        print(f"VIOLATION, {count:,} times: {rule}")
        for example in oracle.examples[rule]:
            print(f"    {example}")
    print(f"seed {seed}: {oracle.violations.total()} violations")


def main():
    options, oracle = parse_arguments(), Oracle()
    print(f"seed {options.seed}", flush=True)
    harness.raise_open_file_limit()
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # nginx works as another user.
        scene = stage.Stage(folder, options.seed, options.programs, cleanup)
        print("HTTP/2 is on" if scene.proxy.uses_http2() else "the proxy does not announce HTTP/2")
        try:
            play(scene, oracle, options)
            judge_the_end(scene, oracle)
        finally:
            if scene.proxy.process.poll():
                print(scene.proxy.log()[-8000:])
            report(oracle, options.seed)
    return 1 if oracle.violations else 0


sys.exit(main())
