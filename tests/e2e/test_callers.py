"""Callers of every kind are served or told why not, and find a proxy that answers."""

import signal
import socket
import ssl
import subprocess

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.THeaderProtocol import THeaderProtocol
from thrift.protocol.TJSONProtocol import TJSONProtocol
from thrift.protocol.TMultiplexedProtocol import TMultiplexedProtocol
from thrift.Thrift import TApplicationException
from thrift.transport.THeaderTransport import THeaderClientType
from thrift.transport.TTransport import TBufferedTransport, TFramedTransport

import harness
from harness import BIN, run


class Dialects(harness.TestCase):
    def test_the_binary_protocol_is_served_without_a_version_word(self):
        origin, proxy = self.start_origin(), self.start_proxy()
        for transport in [TBufferedTransport, TFramedTransport]:
            client = self.connect(proxy, transport,
                                  lambda opened: TBinaryProtocol(opened, strictWrite=False))
            for _ in range(2):
                self.assertEqual(len(client.get(f"{origin}/a?size=50").body), 50)

    def warning_of(self, proxy):
        proxy.wait_for("(warning refusing)")
        (line,) = [line for line in proxy.log().splitlines() if "refusing" in line]
        return line

    def test_another_transport_or_protocol_gets_one_line_in_the_log(self):
        def header(opened):
            return THeaderProtocol(opened, [THeaderClientType.HEADERS])

        for transport, protocol, seen in [(TBufferedTransport, header, "header transport"),
                                          (TBufferedTransport, TJSONProtocol, "JSON protocol"),
                                          (TFramedTransport, TJSONProtocol, "JSON protocol")]:
            proxy = self.start_proxy()
            self.connect(proxy, transport, protocol).send_stats()
            self.assertRegex(self.warning_of(proxy), f"{seen}.*binary or compact")

    def test_a_multiplexed_caller_is_told_too(self):
        proxy = self.start_proxy()
        client = self.connect(
            proxy, protocol=lambda opened: TMultiplexedProtocol(TBinaryProtocol(opened), "Cache"))
        with self.assertRaisesRegex(TApplicationException, "without TMultiplexedProtocol"):
            client.stats()
        self.assertRegex(self.warning_of(proxy), "Cache:stats.*without TMultiplexedProtocol")

    def test_tls_on_one_side_only_is_named_in_the_log(self):
        proxy = self.start_proxy()
        with self.assertRaises(ssl.SSLError):
            ssl.create_default_context().wrap_socket(
                socket.create_connection(("127.0.0.1", proxy.port)), server_hostname="localhost")
        self.assertRegex(self.warning_of(proxy), "TLS.*--tls-cert")

        certificate, key = self.make_certificate()
        proxy = self.start_proxy("--tls-cert", certificate, "--tls-key", key)
        self.connect(proxy).send_stats()
        self.assertIn("without TLS", self.warning_of(proxy))


class SeveralProxies(harness.TestCase):
    def freeze(self, proxy):
        proxy.process.send_signal(signal.SIGSTOP)
        self.addCleanup(proxy.process.send_signal, signal.SIGCONT)

    def test_the_next_proxy_answers_when_one_is_frozen(self):
        origin, first, second = self.start_origin(), self.start_proxy(), self.start_proxy()
        self.freeze(first)
        for method in ["GET", "POST"]:
            first.larder("get", "--proxy", second.address, "--timeout", "6s", "-X", method, origin)
        first.process.send_signal(signal.SIGCONT)
        self.assertEqual(second.metrics()["larder_origin_requests_total"], 2)
        self.assertEqual(first.metrics()['larder_requests_total{outcome="bypass"}'], 0)

    def test_a_slow_origin_is_no_reason_to_leave_a_proxy(self):
        origin = self.start_origin("--delay", "4s")
        first, second = self.start_proxy(), self.start_proxy()
        first.larder("get", "--proxy", second.address, "--timeout", "9s", origin)
        self.assertEqual(second.metrics()["larder_origin_requests_total"], 0)

    def test_calls_are_spread_over_the_addresses_of_a_name_that_answer(self):
        origin, port = self.start_origin(), harness.free_port()
        addresses = [f"127.0.0.{number}" for number in range(1, 5)]
        proxies = [self.start_proxy("--listen", f"{address}:{port}") for address in addresses[:3]]
        hosts = self.folder / "hosts"
        hosts.write_text("".join(f"{address} fleet.test\n" for address in addresses))
        run(*harness.with_file_replaced("/etc/hosts", hosts), BIN / "larder-bench", "run",
            "--proxy", f"fleet.test:{port}", "--origin", origin, "--requests", 300, "-c", "1",
            stdin=subprocess.DEVNULL)
        for proxy in proxies:
            calls = sum(self.connect(proxy).stats().outcomes.values())
            self.assertAlmostEqual(calls, 100, delta=10)
