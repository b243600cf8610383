"""However a caller's TLS records fall into packets, each request is answered."""

import re
import socket
import ssl

import harness


class Records(harness.TestCase):
    def setUp(self):
        super().setUp()
        certificate, key = harness.make_certificate(self.folder)
        self.origin = self.start_origin()
        proxy = self.start_proxy("--http-listen", "127.0.0.1:0", "--tls-cert", certificate,
                                 "--tls-key", key, "--threads", "1")
        self.address = ("127.0.0.1", int(proxy.wait_for(r"served at https://[\d.]+:(\d+)")))
        self.context = ssl.create_default_context(cafile=certificate)
        self.socket = socket.create_connection(self.address, timeout=10)
        self.addCleanup(self.socket.close)
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = self.context.wrap_bio(self.incoming, self.outgoing, server_hostname="localhost")
        self.pump(self.tls.do_handshake)

    def pump(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self.socket.sendall(self.outgoing.read())
                received = self.socket.recv(65536)
                self.assertTrue(received)
                self.incoming.write(received)

    def request(self, size):
        return f"GET {self.origin}/a?size={size} HTTP/1.1\r\nHost: a\r\n\r\n".encode()

    def seal(self, *sizes):
        for size in sizes:
            self.tls.write(self.request(size))
        return self.outgoing.read()

    def receive_sizes(self, count):
        text, sizes = b"", []
        while len(sizes) < count:
            text += self.pump(lambda: self.tls.read(65536))
            while head := re.match(rb"(?s)HTTP/1.1 200.*?Content-Length: (\d+).*?\r\n\r\n", text):
                if len(text) < head.end() + int(head[1]):
                    break
                sizes.append(int(head[1]))
                text = text[head.end() + sizes[-1]:]
        return sizes

    def test_records_that_come_with_the_handshake_are_all_read(self):
        sizes = [100, 3000, 16384, 200000, 100, 3000]
        self.socket.sendall(self.seal(*sizes))
        self.assertEqual(self.receive_sizes(len(sizes)), sizes)

    def test_half_a_record_waits_for_its_rest_and_holds_up_nobody(self):
        sealed = self.seal(100, 200)
        self.socket.sendall(sealed[:-10])
        self.assertEqual(self.receive_sizes(1), [100])
        with self.context.wrap_socket(socket.create_connection(self.address, timeout=10),
                                      server_hostname="localhost") as other:
            other.sendall(self.request(100))
            self.assertIn(b"200 OK", other.recv(100))
        self.socket.sendall(sealed[-10:])
        self.assertEqual(self.receive_sizes(1), [200])
