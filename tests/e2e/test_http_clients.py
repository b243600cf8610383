"""Unmodified programs through the HTTP door, whose second run the cache must serve."""

import base64
import hashlib
import json
import os
import threading
from unittest import mock

import requests
from thrift.protocol import TBinaryProtocol, TCompactProtocol, TJSONProtocol
from thrift.transport.THttpClient import THttpClient

import harness
import origins
from harness import run

# The machine's own proxy and registry settings must not take part.
BARE = {"PATH": os.environ["PATH"]}

OPENAI_SCRIPT = """
const OpenAI = require("openai");
const client = new OpenAI({baseURL: process.argv[1], apiKey: "sk-example", maxRetries: 0,
                           defaultHeaders: {"Larder-Cache-For": "1h"}});
client.chat.completions.create({model: "m", messages: [], stream: true}).then(async (events) => {
  for await (const event of events) console.log(event.choices[0].delta.content);
});
"""


class HttpClients(harness.TestCase):
    def setUp(self):
        super().setUp()
        self.certificate, self.key = self.make_certificate()
        self.proxy = self.start_proxy(*harness.WITH_DOOR, "--ca-file", self.certificate)
        self.seen = []

    def start_app(self, answer):
        def note(request):
            self.seen.append(request)
            answer(request)
        app = origins.App(note, 0, self.certificate, self.key)
        self.addCleanup(app.stop)
        return app

    def start_site(self):
        def answer(request):
            if request.path == "/old":
                request.send(301, {"Location": "/page", "Cache-Control": "max-age=600"})
            else:
                request.send(200, {"Cache-Control": "max-age=600"}, b"page\xff")
        return self.start_app(answer)

    def start_files(self):
        files = origins.Files(self.folder)
        self.addCleanup(files.stop)
        return files

    def test_curl(self):
        site, files = self.start_site(), self.start_files()
        (files.root / "file").write_text("file")
        for flags in [[], ["--http1.0"], ["--http2"]]:
            in_path = run("curl", "-sSfL", *flags, f"{self.proxy.door}/{site.url}/old", env=BARE)
            self.assertEqual(in_path.stdout, b"page\xff")
            forward = run("curl", "-sSf", *flags, "-x", self.proxy.door, f"{files.url}/file",
                          env=BARE)
            self.assertEqual(forward.stdout, b"file")
        self.assertEqual((len(self.seen), len(files.requests())), (2, 1))
        tunnel = run("curl", "-v", "-x", self.proxy.door, site.url, env=BARE, check=False)
        self.assertIn(b"put the URL in the path", tunnel.stderr)

    def test_requests_over_tls_with_a_token(self):
        site, token = self.start_site(), self.folder / "token"
        token.write_text("hunter2")
        proxy = self.start_proxy(*harness.WITH_DOOR, "--ca-file", self.certificate, "--token-file",
                                 token, "--tls-cert", self.certificate, "--tls-key", self.key)
        with requests.Session() as session:
            session.trust_env, session.verify = False, str(self.certificate)
            url = f"https://localhost:{proxy.door_port}/{site.url}/old"
            self.assertEqual(session.get(url).status_code, 401)
            for _ in range(2):
                self.assertEqual(session.get(url, headers={"Larder-Token": "hunter2"}).content,
                                 b"page\xff")
        self.assertEqual(len(self.seen), 2)
        self.assertNotIn("hunter2", "".join(str(request.headers) for request in self.seen))

    def test_later_pages_come_through_the_port_and_keep_the_token_there(self):
        def answer(request):
            tokens.append(request.headers["Larder-Token"])
            page = int(request.path.partition("page=")[2] or 1)
            link = {"Link": f'<{site.url}/items?page={page + 1}>; rel="next"'} if page < 3 else {}
            request.send(200, {"Cache-Control": "max-age=600", **link}, str(page).encode())

        site, token = self.start_app(answer), self.folder / "token"
        token.write_text("hunter2")
        for flags, path in [([], f"/{site.url}/items"), (["--origin", site.url], "/items")]:
            tokens = []
            proxy = self.start_proxy(*harness.WITH_DOOR, "--ca-file", self.certificate, *flags,
                                     "--token-file", token, "--tls-cert", self.certificate,
                                     "--tls-key", self.key)
            with requests.Session() as session:
                session.trust_env, session.verify = False, str(self.certificate)
                session.headers["Larder-Token"] = "hunter2"
                for _ in range(2):
                    pages = [session.get(f"https://localhost:{proxy.door_port}{path}")]
                    while pages[-1].links:
                        pages.append(session.get(pages[-1].links["next"]["url"]))
                    self.assertEqual([page.text for page in pages], ["1", "2", "3"])
            self.assertEqual(tokens, [None] * 3)

    def test_cookies_that_a_program_sets_reach_the_origin(self):
        cookies = []

        def answer(request):
            cookies.append(request.headers["Cookie"])
            request.send(200, {}, b"")

        url = f"{self.proxy.door}/{self.start_app(answer).url}/"
        run("curl", "-sSf", "-A", "Mozilla/5.0", "-b", "a=curl", url, env=BARE)
        run("node", "-e", "fetch(process.argv[1], {headers: {Cookie: 'a=node'}})", url, env=BARE)
        self.assertEqual(cookies, ["a=curl", "a=node"])

    def test_openai_streams(self):
        first_has_arrived = threading.Event()

        def answer(request):
            request.read_body()
            request.send_head(200, {"Content-Type": "text/event-stream",
                                    "Cache-Control": "no-cache", "Transfer-Encoding": "chunked"})
            for word in ["one", "two"]:
                event = json.dumps({"choices": [{"delta": {"content": word}}]})
                request.send_chunk(f"data: {event}\n\n".encode())
                first_has_arrived.wait(60)
            request.send_chunk(b"data: [DONE]\n\n")
            request.send_chunk(b"")

        base_url = f"{self.proxy.door}/{self.start_app(answer).url}/v1"
        command = ["node", "-e", OPENAI_SCRIPT, base_url]
        environment = {**BARE, "NODE_PATH": str(harness.NODE_PACKAGES)}
        first = self.start(*command, env=environment)
        first.wait_for("(one)")
        first_has_arrived.set()
        self.assertEqual(first.process.wait(30), 0, first.log())
        self.assertEqual(run(*command, env=environment).stdout, b"one\ntwo\n")
        self.assertEqual([request.path for request in self.seen], ["/v1/chat/completions"])

    def test_apt(self):
        files, tree = self.start_files(), self.folder / "tree"
        (tree / "DEBIAN").mkdir(parents=True)
        (tree / "DEBIAN/control").write_text(
            "Package: jam\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: Jam\n")
        (tree / "jar").write_bytes(os.urandom(17 * harness.MIB))
        run("dpkg-deb", "-Znone", "--build", tree, files.root / "jam.deb")
        index = run("dpkg-scanpackages", ".", cwd=files.root).stdout
        (files.root / "Packages").write_bytes(index)
        (files.root / "Release").write_text(
            "Date: Mon, 01 Jan 2024 00:00:00 UTC\nSHA256:\n"
            f" {hashlib.sha256(index).hexdigest()} {len(index)} Packages\n")
        downloads = []
        for name in ["first", "second"]:
            home = self.folder / name
            for part in ["etc/apt", "var/lib/apt/lists/partial", "var/cache/apt/archives/partial"]:
                (home / part).mkdir(parents=True)
            (home / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {files.url}/ ./\n")
            (home / "apt.conf").write_text(f'Dir "{home}";\nAPT::Sandbox::User "root";\n')
            environment = {**BARE, "APT_CONFIG": home / "apt.conf", "http_proxy": self.proxy.door}
            run("apt-get", "update", "--error-on=any", env=environment)
            run("apt-get", "download", "jam", env=environment, cwd=home)
            self.assertEqual((home / "jam_1_all.deb").stat().st_size,
                             (files.root / "jam.deb").stat().st_size)
            downloads.append([path for status, _, path in files.requests() if status == "200"])
        self.assertEqual(downloads, [["/Release", "/Packages", "/jam.deb"], []])

    def test_npm(self):
        files, package = self.start_files(), self.folder / "package"
        package.mkdir()
        (package / "package.json").write_text('{"name": "jam", "version": "1.0.0"}')
        run("tar", "-czf", files.root / "jam.tgz", "package", cwd=self.folder)
        digest = hashlib.sha512((files.root / "jam.tgz").read_bytes()).digest()
        dist = {"tarball": f"{files.url}/jam.tgz",
                "integrity": "sha512-" + base64.b64encode(digest).decode()}
        (files.root / "jam").write_text(json.dumps({
            "name": "jam", "dist-tags": {"latest": "1.0.0"},
            "versions": {"1.0.0": {"name": "jam", "version": "1.0.0", "dist": dist}}}))
        counts = []
        for name in ["first", "second"]:
            home = self.folder / name
            home.mkdir()
            run("npm", "install", "jam", "--prefix", home, "--registry", files.url, "--proxy",
                self.proxy.door, "--noproxy", "none.invalid", "--no-audit", "--no-fund",
                "--no-update-notifier", env={**BARE, "HOME": home}, cwd=home)
            self.assertTrue((home / "node_modules/jam/package.json").exists())
            counts.append(len(files.requests()))
        self.assertEqual(counts, [2, 0])

    def test_thrift_over_http(self):
        site, token = self.start_site(), self.folder / "token"
        token.write_text("hunter2")
        proxy = self.start_proxy(*harness.WITH_DOOR, "--ca-file", self.certificate, "--token-file",
                                 token, "--admin-token-file", token)
        self.enterContext(mock.patch.dict(os.environ, BARE, clear=True))
        for protocol in [TBinaryProtocol.TBinaryProtocol, TCompactProtocol.TCompactProtocol,
                         TJSONProtocol.TJSONProtocol]:
            transport = THttpClient(f"{proxy.door}/thrift")
            self.addCleanup(lambda opened=transport: opened.isOpen() and opened.close())
            client = self.stubs.Client(protocol(transport))
            with self.assertRaisesRegex(self.types.ProxyError, "Larder-Token"):
                client.stats()
            transport.setCustomHeaders({"Authorization": "Bearer hunter2"})
            request = self.types.Request(f"{site.url}/page", headers=[self.types.Header("X", b"1")])
            outcomes = [client.fetch(request).outcome for _ in range(2)]
            self.assertEqual(outcomes, [self.types.Outcome.MISS, self.types.Outcome.HIT])
            self.assertEqual(client.getDocument(request.url), b"page\xff")
            self.assertEqual(client.stats().partitions[0].entries, 1)
            self.assertEqual(client.purge(request.url), 1)
