"""Runs the commands and rules of docs/reference/recipes.md against mocks of the APIs."""

import collections
import itertools
import json
import os
import re
import urllib.parse

import harness
import origins

NO_CACHE = {"Cache-Control": "no-cache, must-revalidate", "Pragma": "no-cache",
            "Expires": "Fri, 01 Jan 1990 00:00:00 GMT"}
HEADERS = {
    "api.openai.com": {"Set-Cookie": "a=1", "set-cookie": "b=2"},
    "api.github.com": {"Cache-Control": "private, max-age=60, s-maxage=60", "ETag": 'W/"1"',
                       "Vary": "Accept, Authorization, Cookie"},
    "maps.googleapis.com": NO_CACHE,
    "api.openweathermap.org": {},
    "packages.example.com": {"Cache-Control": "public, max-age=300", "Age": "1644", "ETag": '"1"'},
    "tile.openstreetmap.org": {
        "Cache-Control": "max-age=600, stale-while-revalidate=600, stale-if-error=600",
        "ETag": '"1"'},
}
Recipe = collections.namedtuple("Recipe", "host command rule")


def read_recipes():
    page = (harness.ROOT / "docs/reference/recipes.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```\n\n```toml\n(.*?)```", page, re.DOTALL)
    return [Recipe(re.search(r"https://([^/]+)", rule)[1], command, rule)
            for command, rule in blocks]


class Recipes(harness.TestCase):
    def setUp(self):
        super().setUp()
        self.requests = collections.Counter()
        self.app = origins.App(self.answer)
        self.addCleanup(self.app.stop)

    def answer(self, request):
        """Names the items and keys that it was sent."""
        host = request.path.split("/")[1]
        self.requests[host] += 1
        sent = f"{urllib.parse.unquote(request.path)} {request.headers} {request.read_body()}"
        names = re.findall(r"item-\d|secret-\d", sent)
        request.send(200, HEADERS[host], json.dumps({"names": names}).encode())

    def mocked(self, text):
        return text.replace("https://", f"{self.app.url}/")

    def play(self, proxy, host, command):
        """Returns how many of 100 calls cost no origin request."""
        script, expected = "", []
        for _, key, item in itertools.product(range(10), "12", "12345"):
            script += f"KEY=secret-{key} ITEM=item-{item} \n"
            script += self.mocked(command) + "echo\n"
            expected.append({f"item-{item}", *([f"secret-{key}"] if "$KEY" in command else [])})
        environment = {"PATH": f"{harness.BIN}:{os.environ['PATH']}", "LARDER_PROXY": proxy.address}
        replies = harness.run("sh", "-ec", script, env=environment).stdout.decode().splitlines()
        self.assertEqual([set(json.loads(reply)["names"]) for reply in replies], expected)
        return 100 - self.requests[host]

    def expect_savings(self, proxy, commands):
        total = 0
        for host, command in commands.items():
            with self.subTest(host):
                avoided = self.play(proxy, host, command)
                self.assertEqual(avoided, 90 if "$KEY" in command else 95)
                total += avoided
        stats = json.loads(proxy.larder("stats", "--json").stdout)
        self.assertEqual(stats["origin_requests_avoided"], total)
        self.assertNotIn(b"secret-", proxy.larder("list").stdout)
        return stats

    def test_cache_for_alone_serves_each(self):
        commands = {each.host: each.command if "--cache-for" in each.command
                    else each.command.replace("larder get", "larder get --cache-for 1h")
                    for each in read_recipes()}
        self.assertEqual(len(commands), len(HEADERS))
        self.expect_savings(self.start_proxy(), commands)

    def test_a_rule_serves_each(self):
        recipes, config = read_recipes(), self.folder / "larder.toml"
        self.assertEqual({each.host for each in recipes}, set(HEADERS))
        config.write_text(self.mocked("".join(each.rule for each in recipes)))
        commands = {each.host: re.sub(r"--cache-for \S+", "", each.command) for each in recipes}
        stats = self.expect_savings(self.start_proxy("--config", config), commands)
        self.assertEqual(sorted(rule["origin_requests_avoided"] for rule in stats["rules"]),
                         [90] * 4 + [95] * 2)
