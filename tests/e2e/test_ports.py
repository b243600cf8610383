"""Servers that start side by side must not be given one port."""

import socket
import sys
import unittest

import harness

COUNT = 300


class Ports(unittest.TestCase):
    def test_none_is_given_twice_even_to_another_process(self):
        ours = [harness.free_port() for _ in range(COUNT)]
        script = f"import harness; print(*harness.free_ports({COUNT}))"
        theirs = harness.run(sys.executable, "-B", "-c", script, cwd=harness.ROOT / "tests/e2e")
        self.assertEqual(len({*ours, *map(int, theirs.stdout.split())}), 2 * COUNT)

    def test_the_kernel_picks_none_for_another_socket(self):
        ours = set(harness.free_ports(COUNT))
        for _ in range(COUNT):
            with socket.create_server(("127.0.0.1", 0)) as other:
                self.assertNotIn(other.getsockname()[1], ours)
