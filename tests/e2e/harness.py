"""Starts the real programs, and real servers beside them, on loopback."""

import contextlib
import importlib
import os
import random
import re
import resource
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.transport.TSocket import TSocket
from thrift.transport.TSSLSocket import TSSLSocket
from thrift.transport.TTransport import TBufferedTransport

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("LARDER_TEST_BUILD", ROOT / "build"))
BIN = BUILD / "bin"
IS_SANITIZED = bool(os.environ.get("SANITIZERS_IN_BUILD"))
NODE_PACKAGES = BUILD / "node" / "node_modules"
IDL = ROOT / "idl" / "larder.thrift"
MIB = 1 << 20
WITH_DOOR = ["--http-listen", "127.0.0.1:0"]
OWN_PORTS = range(20_000, 32_768)  # Below those that Linux gives to any socket that names none.
os.environ["PATH"] += ":/usr/sbin"
port_claims = []


def run(*command, check=True, timeout=600, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, timeout=timeout,
                            **options)
    if check and result.returncode != 0:
        output = (result.stdout[-3000:] + result.stderr[-3000:]).decode(errors="replace")
        raise AssertionError(f"{command} exited with {result.returncode}:\n{output}")
    return result


def with_defaults(flags, defaults):
    """The flags, and those of the defaults that they do not name."""
    named = {str(word).partition("=")[0] for word in flags}
    return [word for pair in defaults.items() if pair[0] not in named for word in pair] + [*flags]


def eventually(condition, seconds=20):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"still false after {seconds} s")
        time.sleep(0.01)
    return value


def memory_bound(cache_size, max_buffered):
    """As docs/reference/limits.md states it."""
    return 1.25 * cache_size + max_buffered + 64 * MIB


def raise_open_file_limit():
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def with_file_replaced(path, replacement):
    """Words to put ahead of a command, which alone then sees the replacement."""
    return ["unshare", "--map-root-user", "--mount", "sh", "-c",
            'mount --bind "$0" "$1" && shift && exec "$@"', replacement, path]


def free_port():
    """No other test, in any process, is given it while this process lives."""
    for port in random.sample(OWN_PORTS, 100):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0larder-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("0.0.0.0", port))
        except OSError:
            claim.close()
        else:
            port_claims.append(claim)
            return port
    raise AssertionError(f"no port is free in {OWN_PORTS}")


def free_ports(count):
    return [free_port() for _ in range(count)]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def http_get(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=20) as response:
        return response.read().decode()


def load_stubs(folder):
    """The modules that the stock Thrift compiler makes of the IDL."""
    run("thrift", "--gen", "py", "-out", folder, IDL)
    sys.path.insert(0, str(folder))
    types = importlib.import_module("larder.ttypes")
    # As it is generated it is immutable, and unittest then crashes while reporting one.
    types.ProxyError.__setattr__ = Exception.__setattr__
    return importlib.import_module("larder.CacheProxy"), types


def make_certificate(folder, name="localhost"):
    """Returns the files of a self-signed certificate and of its key."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
        "-nodes", "-days", "2", "-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}",
        "-out", certificate, "-keyout", key)
    return certificate, key


class Server:
    """A process whose output goes to a file."""

    def __init__(self, folder, command, **options):
        handle, self.log_path = tempfile.mkstemp(dir=folder, suffix=".log")
        self.process = subprocess.Popen([str(word) for word in command], stdout=handle,
                                        stderr=handle, stdin=subprocess.DEVNULL, **options)
        os.close(handle)

    def log(self):
        return Path(self.log_path).read_text(errors="replace")

    def wait_for(self, pattern):
        """Returns the pattern's first group, once the log has it."""
        eventually(lambda: re.search(pattern, self.log()) or self.process.poll() is not None)
        if not (match := re.search(pattern, self.log())):
            raise AssertionError(f"{self.process.args} ended:\n{self.log()}")
        return match.group(1)

    def peak_memory(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status).group(1)) * 1024

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(15)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self):
        self.process.kill()
        return self.process.wait()


class Proxy(Server):
    def __init__(self, folder, flags, programs=BIN, wrapper=(), **options):
        flags = with_defaults(flags, {"--listen": "127.0.0.1:0", "--metrics-listen": "127.0.0.1:0"})
        super().__init__(folder, [*wrapper, programs / "larder-proxy", *flags], **options)
        self.programs = programs
        self.address = self.wait_for(r"listening on ([\d.:]+)")
        self.host, self.port = self.address.split(":")[0], int(self.address.split(":")[1])
        self.metrics_address = self.wait_for(r"metrics are at http://([\d.:]+)/")
        door = re.search(r"served at (\S+:(\d+))", self.log())
        self.door, self.door_port = (door[1], int(door[2])) if door else (None, None)

    def larder(self, command, *arguments, **options):
        return run(self.programs / "larder", command, "--proxy", self.address, *arguments,
                   **options)

    def uses_http2(self):
        return "HTTP/2 is on" in self.log()

    def metrics(self):
        lines = http_get(f"http://{self.metrics_address}/metrics").splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {series: float(value) for series, value in samples}


@contextlib.contextmanager
def open_client(stubs, proxy, transport=TBufferedTransport, protocol=TBinaryProtocol, ca_file=None):
    if ca_file:
        stream = TSSLSocket("localhost", proxy.port, validate_callback=lambda *_: None,
                            ssl_context=ssl.create_default_context(cafile=ca_file))
    else:
        stream = TSocket(proxy.host, proxy.port)
    stream.setTimeout(30_000)
    with contextlib.closing(transport(stream)) as opened:
        opened.open()
        yield stubs.Client(protocol(opened))


class TestCase(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.stubs, cls.types = load_stubs(cls.enterClassContext(tempfile.TemporaryDirectory()))

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)  # nginx reads as another user.

    def start(self, *command, **options):
        server = Server(self.folder, command, **options)
        self.addCleanup(server.stop)
        return server

    def start_proxy(self, *flags, **options):
        proxy = Proxy(self.folder, ["--allow-net", "127.0.0.0/8", *flags], **options)
        self.addCleanup(proxy.stop)
        return proxy

    def start_origin(self, *flags):
        """Returns the demo origin's URL."""
        origin = self.start(BIN / "larder-bench", "origin",
                            *with_defaults(flags, {"--listen": "127.0.0.1:0"}))
        return "http://" + origin.wait_for(r"listening on ([\d.:]+)\n")

    def make_certificate(self, name="localhost"):
        return make_certificate(self.folder, name)

    def open_client(self, *arguments, **options):
        return open_client(self.stubs, *arguments, **options)

    def connect(self, *arguments, **options):
        """A stock Thrift client, until the test ends."""
        return self.enterContext(self.open_client(*arguments, **options))
