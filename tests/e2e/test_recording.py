"""`larder run --record` and `--replay`, with real clients and git."""

import base64
import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import unittest

import harness
import origins
from harness import BIN, ROOT, run
from sdks.graphql_api import GraphQlApi
from sdks.openai_api import OpenAiApi

RECENT_NODE = harness.BUILD / "recent-node" / "bin" / "node"
KEY = "real-key-0123456789"
UNMARKED = "9f8e7d6c5b4a39281706f5e4d3c2b1a0"
JSON = ["-H", "Content-Type: application/json"]
OFFLINE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]


class TestCase(origins.TestCase):
    def setUp(self):
        harness.TestCase.setUp(self)
        self.certificate, self.key = self.make_certificate()
        self.variables = {"PATH": os.environ["PATH"], "HOME": str(self.folder),
                          "SSL_CERT_FILE": str(self.certificate)}
        self.calls = self.folder / "calls"

    def larder_run(self, flags, command, wrapper=(), check=True, **variables):
        return run(*wrapper, BIN / "larder", "run", *flags, "--", *command, check=check,
                   env={**self.variables, **variables})

    def record(self, *command, flags=(), **options):
        return self.larder_run(["--record", self.calls, *flags], command, **options)

    def replay(self, *command, **options):
        return self.larder_run(["--replay", self.calls], command, OFFLINE, **options)

    def files(self):
        return {path: path.read_text() for path in self.calls.rglob("*") if path.is_file()}

    def git(self, *words):
        return run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", *words,
                   cwd=self.calls, env=self.variables)

    def commit(self):
        self.git("add", ".")
        self.git("commit", "-m", "Record")


class Suite(TestCase):
    @unittest.skipUnless(RECENT_NODE.exists(), "fetch takes a proxy only in a recent Node.js, "
                         "which scripts/test installs if there is micromamba")
    def test_it_passes_from_a_clone_with_no_network_and_names_a_changed_prompt(self):
        model, shop = (self.start_app(api().answer, tls=True) for api in [OpenAiApi, GraphQlApi])
        suite = [RECENT_NODE, ROOT / "tests/e2e/sdks/suite.js"]
        self.variables.update(NODE_PATH=str(harness.NODE_PACKAGES), MODEL_URL=model.url,
                              SHOP_URL=shop.url)
        self.assertIn(b"recorded 9 calls", self.record(*suite, OPENAI_API_KEY=KEY).stderr)
        self.assertNotIn(KEY, "".join(self.files().values()))
        self.git("init")
        self.commit()
        self.git("clone", "-c", "core.autocrlf=true", ".", self.folder / "clone")
        self.calls = self.folder / "clone"
        self.assertEqual(self.replay(*suite, OPENAI_API_KEY="dummy").stderr,
                         b"larder: replayed 9 calls.\n")

        changed = self.replay(*suite, OPENAI_API_KEY="dummy", PROMPT="name a colour of the sea",
                              check=False)
        self.assertEqual(changed.returncode, 1)
        self.assertRegex(changed.stderr, rb"post-v1-chat-completions-\w+\.har, which differs in "
                                         rb"member messages\.0\.content of the body\n")


class Calls(TestCase):
    def setUp(self):
        super().setUp()
        self.seen, self.edition = [], 1
        self.url = self.start_app(self.answer, tls=True).url

    def answer(self, request):
        body, path = request.read_body(), request.path.split("?")[0]
        self.seen.append(path)
        headers = {"Content-Type": "application/json", "X-Request-Id": len(self.seen)}
        if path == "/events":
            request.send_head(200, {"Content-Type": "text/event-stream",
                                    "Transfer-Encoding": "chunked"})
            request.send_chunk(b"data: 1\n\ndata: 2\n\n")
            request.close_connection = "cut" in request.path
            return None if request.close_connection else request.send_chunk(b"")
        if path == "/login":
            headers.update({"Set-Cookie": "sid=issued-cookie-1", "Content-Encoding": "gzip"})
            return request.send(200, headers, gzip.compress(
                json.dumps({"access_token": "issued-token-1", "sent": body.decode()}).encode()))
        if path.startswith("/echo"):
            return request.send(200, headers, json.dumps(
                [request.path, request.headers.get("X-Acme"), body.decode(),
                 request.headers.get("Idempotency-Key")]).encode())
        if path == "/enter":
            headers["Set-Cookie"] = f"sid=issued-cookie-{len(self.seen)}"
            return request.send(200, headers, b'{"access_token": "issued-%d"}' % len(self.seen))
        if path == "/rpc":
            return request.send(200, headers, json.dumps(
                {"jsonrpc": "2.0", "id": json.loads(body)["id"], "result": 7}).encode())
        if path.startswith("/v1/"):
            return request.send(200, headers, b'{"answer": %d}' % len(self.seen))
        if request.command == "PUT":
            return request.send(200, {})
        if path == "/bytes":
            return request.send(200, {"ETag": '"1"'}, bytes(range(256)))
        if path == "/large":
            return request.send(200, {}, bytes(65 * harness.MIB))
        count = self.seen.count(path) if path == "/n" else 0
        request.send(503 if path == "/down" else 200, headers,
                     json.dumps([path, self.edition, count]).encode())

    def assert_replays_alike(self, *command, **options):
        recorded, replayed = (way(*command, **options) for way in [self.record, self.replay])
        self.assertEqual((replayed.returncode, replayed.stdout),
                         (recorded.returncode, recorded.stdout), replayed.stderr)
        return replayed

    def test_failures_bytes_and_broken_streams_replay_as_they_were(self):
        closed = f"https://localhost:{harness.free_port()}"
        for words in [["-w", "%{http_code}", f"{self.url}/down"], [f"{self.url}/bytes"], [closed],
                      [f"{self.url}/events?cut"], ["--data-binary", "@/bin/true", self.url],
                      ["-Io", os.devnull, "-w", "%header{content-length}", f"{self.url}/bytes"],
                      ["-F", "a=1", "-F", "b=2", self.url]]:
            with self.subTest(words):
                self.assert_replays_alike("curl", "-s", *words, check=False)
        self.assertEqual(self.replay("curl", "-s", "-r", "65-66", f"{self.url}/bytes").stdout,
                         b"AB")

    def test_events_come_one_by_one(self):
        self.record("curl", "-s", f"{self.url}/events")
        self.assertEqual(self.replay("curl", "-s", "--raw", f"{self.url}/events").stdout,
                         b"9\r\ndata: 1\n\n\r\n9\r\ndata: 2\n\n\r\n0\r\n\r\n")

    def test_a_login_leaves_no_credential_and_replays_with_any(self):
        script = """import os, sys, requests
session, password = requests.Session(), os.environ["WORD"]
login = session.post(sys.argv[1] + "/login", json={"user": "ann", "password": password}).json()
assert password in login["sent"] and session.cookies["sid"]
print(session.get(sys.argv[1] + "/me", params={"access_token": login["access_token"]}).text)"""
        recorded = self.record(sys.executable, "-c", script, self.url, WORD="hunter2-real")
        self.assertNotRegex("".join(self.files().values()), "issued-|hunter2|base64")
        self.assertEqual(self.replay(sys.executable, "-c", script, self.url, WORD="x").stdout,
                         recorded.stdout)

    def test_a_key_of_no_known_name_or_shape_is_hidden_and_a_dummy_does_for_it(self):
        def calls_with(key):
            return [["-H", f"X-Acme: v1 {key}", f"{self.url}/echo"], [f"{self.url}/echo?k={key}"],
                    [f"{self.url}/echo/{key}/forecast"], ["-d", f"a=1&k={key}", f"{self.url}/echo"],
                    [*JSON, "-d", json.dumps({"k": key}), f"{self.url}/echo"],
                    ["-H", "Content-Type: text/xml", "-d", f"<k>{key}</k>", f"{self.url}/echo"],
                    ["-F", f"k={key}", f"{self.url}/upload"]]

        for real, dummy, other in zip(*map(calls_with, [UNMARKED, "dummy", UNMARKED[::-1]])):
            with self.subTest(real):
                self.assert_replays_alike("curl", "-s", *real)
                self.assertNotIn(UNMARKED, repr(self.files()))
                self.replay("curl", "-sf", *dummy)
                self.assertIn(b'the word "dummy"',
                              self.replay("curl", "-s", *other, check=False).stderr)

    def test_hidden_ids_keep_their_own_answers_and_a_dummy_picks_none(self):
        urls = [f"{self.url}/echo/{name}" for name in [UNMARKED, UNMARKED[::-1]]]
        self.record("curl", "-s", *urls)
        self.assertIn(UNMARKED[::-1].encode(), self.replay("curl", "-s", urls[1]).stdout)
        dummy = self.replay("curl", "-s", f"{self.url}/echo/dummy", check=False)
        self.assertEqual(dummy.returncode, 1)

    def test_an_id_that_the_origin_gave_out_stays_and_has_one_file_however_it_is_recorded(self):
        self.edition, item = UNMARKED, f"{self.url}/items/{UNMARKED}"
        self.record("curl", "-s", f"{self.url}/items", item)
        self.assertIn(UNMARKED.encode(), self.replay("curl", "-s", f"{self.url}/items").stdout)
        self.edition = 2
        self.assert_replays_alike("curl", "-s", item)
        self.assertEqual(len(self.files()), 2)

    def test_what_may_be_an_id_matches_no_other_however_the_runs_were_split(self):
        def calls_with(one):
            return [[f"{self.url}/n?session_id={one}"], [f"{self.url}/v3/{one}"],
                    ["-H", f"X-Tenant: {one}", f"{self.url}/n"],
                    ["-H", f"X-Partition-Key: {one}", f"{self.url}/n"],
                    [*JSON, "-d", json.dumps({"token": one}), f"{self.url}/n"]]

        for first, second, third in zip(*(calls_with(UNMARKED + end) for end in "123")):
            with self.subTest(first):
                answer = self.record("curl", "-s", *first).stdout
                self.assertEqual(self.replay("curl", "-s", *third, check=False).returncode, 1)
                self.edition += 1
                self.assert_replays_alike("curl", "-s", *second)
                self.assertEqual(self.replay("curl", "-s", *first).stdout, answer)

    def test_a_user_who_logged_in_gets_their_own_answers_in_any_order(self):
        script = """import sys, requests
for user in sys.argv[3:]:
    session, url = requests.Session(), sys.argv[1]
    token = session.post(url + "/enter", data=user).json()["access_token"]
    if sys.argv[2] != "cookie":
        session.cookies.clear()
    how = {"bearer": {"headers": {"Authorization": "Bearer " + token}}, "cookie": {},
           "query": {"params": {"access_token": token}}, "basic": {"auth": (user, "word")}}
    print(session.get(url + "/n", **how[sys.argv[2]]).text)"""
        for how in ["bearer", "cookie", "query", "basic"]:
            with self.subTest(how):
                command = [sys.executable, "-c", script, self.url, how]
                bobs = self.record(*command, "ann", "bob").stdout.splitlines()[1]
                self.assertEqual(self.replay(*command, "bob").stdout.strip(), bobs)

    def test_so_does_one_whose_token_has_no_known_name_anywhere(self):
        def answer(request):
            body, user = request.read_body(), b"bob" if "bob" in request.path else b"ann"
            request.send(200, {}, UNMARKED.encode() + body if request.path == "/login" else user)

        script = """import sys, requests
tokens = {user: requests.post(sys.argv[1] + "/login", data=user).text for user in ["ann", "bob"]}
for user in sys.argv[2:]:
    assert requests.get(sys.argv[1] + "/me", params={"s": tokens[user]}).text == user"""
        command = [sys.executable, "-c", script, self.start_app(answer).url]
        self.record(*command, "ann", "bob")
        self.assertNotIn(UNMARKED, repr(self.files()))
        self.replay(*command, "ann", "bob")
        self.replay(*command, "bob", "ann")

    def test_a_pin_in_a_variable_is_left_out_and_any_other_there_does_for_it(self):
        def pay(code):
            return ["sh", "-c", f'curl -sf --json "{{\\"code\\": {code}}}" {self.url}/n']

        self.record(*pay("$CARD_PIN"), CARD_PIN="471193")
        self.assertNotIn("471193", repr(self.files()))
        self.replay(*pay("$CARD_PIN"), CARD_PIN="1111")
        self.assertNotEqual(self.replay(*pay(2222), CARD_PIN="1111", check=False).returncode, 0)

    def test_a_call_that_was_recorded_for_another_user_alone_fails(self):
        script = """import sys, requests
tokens = [requests.post(sys.argv[1] + "/enter", data=user).json()["access_token"]
          for user in ["ann", "ann", "bob"]]
token = tokens[int(sys.argv[2])]
requests.get(sys.argv[1] + "/me", headers={"Authorization": "Bearer " + token})"""
        command = [sys.executable, "-c", script, self.url]
        self.record(*command, 1)
        self.replay(*command, 0)
        self.assertIn(b"another user", self.replay(*command, 2, check=False).stderr)

    def test_a_right_and_a_wrong_password_keep_their_own_answers(self):
        def answer(request):
            request.send(200 if b"right" in request.read_body() else 401, {})

        url = self.start_app(answer).url

        def statuses(way, *passwords):
            calls = [f"curl -s -w '%{{http_code}} ' -d password={one} {url}" for one in passwords]
            return way("sh", "-c", "; ".join(calls)).stdout

        self.assertEqual(statuses(self.record, "wrong", "right"), b"401 200 ")
        self.assertEqual(statuses(self.replay, "right"), b"200 ")
        self.assertEqual(statuses(self.replay, "dummy", "dummy"), b"401 200 ")

    def test_the_name_of_a_secret_and_a_bodys_checksum_are_no_credentials(self):
        def asking_for(name):
            return ["curl", "-sf", "--json", json.dumps({"SecretId": name}), f"{self.url}/n"]

        self.record(*asking_for("prod/database"))
        self.assertNotEqual(self.replay(*asking_for("test/stripe"), check=False).returncode, 0)
        self.record(*asking_for(UNMARKED))
        self.assertNotIn(UNMARKED, repr(self.files()))
        self.assert_replays_alike("curl", "-sf", "-XPUT", "-H", "x-amz-checksum-crc32: AAAAAA==",
                                  "--json", '{"password": "example-pw"}', self.url)

    def test_a_passphrase_that_recurs_within_a_text_matches_again(self):
        body = {"password": "correct horse battery", "note": "say correct horse battery twice"}
        self.assert_replays_alike("curl", "-sf", "--json", json.dumps(body), f"{self.url}/echo")
        self.assertNotIn("horse", repr(self.files()))

    def test_each_variables_key_gets_its_own_answers(self):
        def calls(*variables):
            return ["sh", "-c", "; ".join(f'curl -s -H "Authorization: Bearer ${name}" {self.url}/n'
                                          for name in variables)]

        both = calls("ADMIN_TOKEN", "VIEWER_TOKEN")
        recorded = self.record(*both, ADMIN_TOKEN=KEY + "1", VIEWER_TOKEN=KEY + "2").stdout
        viewers = self.replay(*calls("VIEWER_TOKEN"), ADMIN_TOKEN="dummy1", VIEWER_TOKEN="dummy2")
        self.assertTrue(recorded.endswith(viewers.stdout) and viewers.stdout)
        for variables in [{"ADMIN_TOKEN": "dummy", "VIEWER_TOKEN": "dummy"}, {}]:
            self.assertEqual(self.replay(*both, **variables).stdout, recorded)

    def test_an_idempotency_key_that_comes_back_changes_no_file(self):
        def pay(*keys):
            return ["sh", "-c", "; ".join(f"curl -sd a -H 'Idempotency-Key: {UNMARKED}{key}' "
                                          f"{self.url}/echo" for key in keys)]

        self.record(*pay(1, 2))
        before = self.files()
        self.record(*pay(3, 4))
        self.assertEqual(self.files(), before)
        self.replay(*pay(5, 6))

    def test_a_rule_that_names_a_random_id_still_applies(self):
        config = self.folder / "larder.toml"
        config.write_text(f'[rule.a]\nmatch = "{self.url}/{UNMARKED}/*"\nignore-query = ["n"]\n')
        self.record("curl", "-s", f"{self.url}/{UNMARKED}/a?n=1", flags=["--config", config])
        self.larder_run(["--replay", self.calls, "--config", config],
                        ["curl", "-sf", f"{self.url}/{UNMARKED}/a?n=2"])

    def test_signed_calls_and_those_whose_type_a_profile_ignores_match(self):
        script = """import sys, boto3
s3 = boto3.client("s3", endpoint_url=sys.argv[1], region_name="r")
s3.put_object(Bucket="pantry", Key="jam", Body=b"jam")
print(s3.get_object(Bucket="pantry", Key="jam")["Body"].read())"""
        recorded, replayed = (
            way(sys.executable, "-c", script, self.url, AWS_ACCESS_KEY_ID=key,
                AWS_SECRET_ACCESS_KEY=key) for way, key in [(self.record, KEY), (self.replay, "x")])
        self.assertEqual(replayed.stdout, recorded.stdout)
        self.assert_replays_alike("curl", "-sd", "email=a", "-A", "Stripe/v1 NodeBindings/18",
                                  f"{self.url}/v1/customers")

    def test_an_upload_in_awss_chunks_matches_by_its_content(self):
        def put(framed):
            return ["curl", "-sf", "-X", "PUT", "-H", "Content-Encoding: aws-chunked",
                    "--data-binary", framed, self.url]

        self.record(*put("2;chunk-signature=1\r\nja\r\n1\r\nm\r\n0\r\nx-amz-checksum-a:b\r\n\r\n"))
        self.replay(*put("3;chunk-signature=2\r\njam\r\n0\r\n\r\n"))
        self.assertEqual(self.replay(*put("3\r\nham\r\n0\r\n\r\n"), check=False).returncode, 22)

    def test_each_value_of_a_header_that_names_somebody_gets_its_own_answers(self):
        def asking_as(*tenants):
            return ["sh", "-c", "; ".join(f"curl -s -H 'X-Tenant: {tenant}' {self.url}/n"
                                          for tenant in tenants)]

        self.record(*asking_as("a", "b", "a"))
        self.assertEqual(self.replay(*asking_as("b", "b", "a", "a")).stdout,
                         b'["/n", 1, 2]' * 2 + b'["/n", 1, 1]["/n", 1, 3]')

    def test_a_replay_may_lack_the_only_account_that_was_named(self):
        recorded = self.record("curl", "-s", "-H", "OpenAI-Organization: org-a1", f"{self.url}/n")
        self.assertEqual(self.replay("curl", "-s", f"{self.url}/n").stdout, recorded.stdout)

    def test_recording_with_no_network_loses_no_answer(self):
        self.record("curl", "-s", self.url)
        before = self.files()
        offline = self.record("curl", "-s", self.url, wrapper=OFFLINE, check=False)
        self.assertIn(b"kept the earlier answers in 1 file", offline.stderr)
        self.assertEqual(self.files(), before)

    def test_a_json_rpc_answer_has_the_replays_id(self):
        call = '{"jsonrpc": "2.0", "id": %s, "method": "eth_chainId"}'
        self.record("curl", "-s", *JSON, "-d", call % 1, f"{self.url}/rpc")
        answer = self.replay("curl", "-s", *JSON, "-d", call % '"b"', f"{self.url}/rpc").stdout
        self.assertEqual(json.loads(answer)["id"], "b")

    def test_only_a_read_may_come_more_often_than_it_was_recorded(self):
        urls = [f"{self.url}/n"] * 2
        self.record("curl", "-s", *urls, "--next", "-sd", "", self.url)
        self.assertEqual(self.replay("curl", "-s", *urls, *urls).stdout,
                         b'["/n", 1, 1]' + b'["/n", 1, 2]' * 3)
        twice = self.replay("curl", "-sd", "", self.url, self.url, check=False)
        self.assertEqual(twice.returncode, 1)
        self.assertIn(b"more often than the 1 time", twice.stderr)

    def test_what_was_paid_for_is_recorded_from_the_cache(self):
        chat = ["curl", "-s", "-A", "OpenAI/Python 1", *JSON, "-d", "{}",
                f"{self.url}/v1/chat/completions"]
        paid = self.larder_run(["--cache-for", "1h"], chat).stdout
        self.record(*chat, flags=["--cache-for", "1h"])
        self.assertEqual((self.replay(*chat).stdout, len(self.seen)), (paid, 1))

    def test_recording_again_changes_only_what_changed_and_branches_merge(self):
        self.record("curl", "-s", f"{self.url}/a")
        self.git("init", "-b", "main")
        self.commit()
        for branch in ["b", "c"]:
            self.git("checkout", "-b", branch, "main")
            again = self.record("curl", "-s", f"{self.url}/a", f"{self.url}/{branch}")
            self.assertIn(b"1 file added, 0 changed", again.stderr)
            self.commit()
        self.git("merge", "b")
        self.edition = 2
        self.assertIn(b"0 files added, 1 changed", self.record("curl", f"{self.url}/a").stderr)
        self.assertEqual(self.replay("curl", "-s", f"{self.url}/[a-c]").stdout,
                         b'["/a", 2, 0]["/b", 1, 0]["/c", 1, 0]')

    def test_an_interrupted_recording_replaces_nothing(self):
        self.record("curl", "-s", f"{self.url}/a")
        before, self.edition = self.files(), 2
        script = f"trap 'exit 0' INT; curl -s {self.url}/a; echo; read line"
        for number in [signal.SIGINT, signal.SIGKILL]:
            with subprocess.Popen([BIN / "larder", "run", "--record", self.calls, "--", "sh", "-c",
                                   script], env={**self.variables, "TMPDIR": self.folder},
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                  stderr=subprocess.DEVNULL) as process:
                process.stdout.readline()
                process.send_signal(number)
                process.wait(30)
            self.assertEqual(self.files(), before)

    def test_a_body_over_the_limit_and_a_damaged_file_are_named(self):
        large = ["curl", "-so", os.devnull, "-w", "%{size_download}", f"{self.url}/large"]
        recorded = self.record(*large, check=False)
        self.assertEqual((recorded.returncode, int(recorded.stdout)), (1, 65 * harness.MIB))
        for result in [recorded, self.replay(*large, check=False)]:
            self.assertRegex(result.stderr, b"/large .*over the limit of 64 MiB")
        ((path, text),) = self.files().items()
        for damaged, cause in [(text[:200], b"line"), (f"<<<<<<< HEAD\n{text}", b"merge conflict"),
                               (text.replace('"status": 200', '"status": "x"'), b"entry 1")]:
            path.write_text(damaged)
            result = self.replay("echo", "started", check=False)
            self.assertEqual((result.returncode, result.stdout), (2, b""))
            self.assertRegex(result.stderr, path.name.encode() + b" is damaged.*" + cause)

    def test_a_browsers_file_replays_without_its_headers_and_keys(self):
        def entry(url, status, content, *headers):
            return {"request": {"method": "GET", "url": url, "headers": [
                {"name": ":path", "value": "/"}, {"name": "sec-ch-ua", "value": "x"}]},
                "response": {"status": status, "content": content,
                             "headers": [{"name": n, "value": v} for n, v in headers]}}

        self.calls.mkdir()
        (self.calls / "Saved.HAR").write_text(json.dumps({"log": {"entries": [
            entry("data:,a", 200, {}), entry("https://a.test/blocked", 0, {}),
            entry("https://a.test/a?key=real-key-0123456789", 200, {"text": "plain"},
                  ("content-encoding", "br"), ("content-length", "3")),
            entry("https://a.test/b", 200,
                  {"text": base64.b64encode(b"\xff").decode(), "encoding": "base64"}),
            entry("https://a.test/c", 200, {"size": 9})]}}), "utf-8-sig")
        self.assertEqual(self.replay("curl", "-s", "https://a.test/{a?key=x,b}").stdout,
                         b"plain\xff")
        self.assertIn(b"saved without its body",
                      self.replay("curl", "https://a.test/c", check=False).stderr)

    def test_a_recording_of_version_1_replays(self):
        shutil.copytree(ROOT / "tests/fixtures/recording", self.calls)
        answer = self.replay("curl", "-s", *JSON, "-d", '{"password":"x","say":"hello"}',
                             *["http://127.0.0.1:18080/greeting?api_key=dummy"] * 2).stdout
        self.assertEqual(answer, b'{"n": 1, "key": "dummy"}{"n": 2, "key": "dummy"}')
