"""A file that is ten times the cache, and many slow readers, within the memory bound."""

import hashlib
import os
import socket
import urllib.request

import harness
import origins
from harness import MIB

CACHE_SIZE, MAX_BUFFERED = 32 * MIB, 32 * MIB


class LargeObjects(harness.TestCase):
    def setUp(self):
        super().setUp()
        self.files = origins.Files(self.folder)
        self.addCleanup(self.files.stop)
        self.url = f"{self.files.url}/file"

    def make_file(self, megabytes):
        block = os.urandom(1_000_000 - 8)
        with open(self.files.root / "file", "wb") as file:
            file.writelines(number.to_bytes(8) + block for number in range(megabytes))
        with open(self.files.root / "file", "rb") as file:
            return hashlib.file_digest(file, "md5").digest()

    def start_small_proxy(self, *flags):
        return self.start_proxy(*harness.WITH_DOOR, "--cache-size", CACHE_SIZE, "--max-buffered",
                                MAX_BUFFERED, *flags)

    def read_by_http(self, proxy):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{proxy.door}/{self.url}", timeout=60) as response:
            return hashlib.file_digest(response, "md5").digest()

    def read_by_thrift(self, proxy):
        return hashlib.md5(proxy.larder("get", self.url).stdout).digest()

    def test_300_megabytes_pass_through_and_are_then_served_from_disk(self):
        right = self.make_file(300)
        proxy = self.start_small_proxy("--cache-dir", self.folder / "cache")
        self.assertEqual(self.read_by_http(proxy), right)
        self.assertEqual(len(self.files.requests()), 1)
        self.assertEqual(self.read_by_http(proxy), right)
        self.assertEqual(self.read_by_thrift(proxy), right)
        self.assertLess(proxy.peak_memory(), harness.memory_bound(CACHE_SIZE, MAX_BUFFERED))
        proxy.stop()
        proxy = self.start_small_proxy("--cache-dir", self.folder / "cache")
        self.assertEqual(self.read_by_http(proxy), right)
        self.assertEqual(self.files.requests(), [])

    def test_readers_who_stall_cost_little_and_stop_no_other(self):
        right = self.make_file(100)
        proxy = self.start_small_proxy()
        for _ in range(30):
            reader = self.enterContext(socket.create_connection(("127.0.0.1", proxy.door_port)))
            reader.sendall(f"GET {self.url} HTTP/1.0\r\n\r\n".encode())
            self.assertEqual(reader.recv(12), b"HTTP/1.1 200")
        self.assertEqual(self.read_by_http(proxy), right)
        self.assertLess(proxy.peak_memory(), harness.memory_bound(0, MAX_BUFFERED))
