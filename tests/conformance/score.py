"""Runs a checkout of http-tests/cache-tests against the proxy. scripts/conformance calls this."""

import contextlib
import json
import os
import sys
import tempfile
from pathlib import Path

import harness

GOALS = {"required": 148, "optimal": 89}
LIST_TESTS = "import tests from './tests/index.mjs'; console.log(JSON.stringify(tests))"


def environment(**settings):
    """The suite reads its settings as npm would pass them."""
    variables = {f"npm_package_config_{name}": str(value) for name, value in settings.items()}
    return {**os.environ, **variables}


def run_suite(suite, folder, cleanup):
    port = harness.free_port()
    server = harness.Server(folder, ["node", suite / "test-engine/server/server.mjs"],
                            env=environment(protocol="http", port=port, pidfile=folder / "pid"))
    cleanup.callback(server.stop)
    server.wait_for("(Listening)")
    # The suite numbers its requests, which would make each another caller's.
    config = folder / "larder.toml"
    config.write_text("[rule.suite]\nmatch = 'http://*'\nignore-headers = ['Req-Num']\n")
    proxy = harness.Proxy(folder, ["--allow-net", "127.0.0.1", *harness.WITH_DOOR,
                                   "--config", config,
                                   "--origin", f"http://127.0.0.1:{port}"])
    cleanup.callback(proxy.stop)
    settings = environment(base=proxy.door, id="")
    return json.loads(harness.run("node", suite / "test-engine/cli.mjs", env=settings).stdout)


def main(suite):
    listing = harness.run("node", "--input-type=module", "-e", LIST_TESTS, cwd=suite).stdout
    tests = {test["id"]: test for group in json.loads(listing) for test in group["tests"]}
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        results = run_suite(suite, folder, cleanup)

    def failure(name):
        for needed in tests[name].get("depends_on", []):
            if failure(needed):
                return f"depends on {needed}"
        return None if results.get(name) is True else str(results.get(name))

    reached = True
    for kind, goal in GOALS.items():
        counted = [name for name, test in tests.items() if test.get("kind", "required") == kind
                   and not test.get("browser_only") and not test.get("cdn_only")]
        missed = [name for name in counted if failure(name)]
        print(f"{kind}: {len(counted) - len(missed)} of {len(counted)}")
        for name in missed:
            print(f"  {name}: {failure(name)}")
        reached = reached and len(counted) - len(missed) >= goal
    return reached


if __name__ == "__main__":
    sys.exit(0 if main(Path(sys.argv[1]).resolve()) else 1)
