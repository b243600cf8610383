"""The programs of a soak, and the things that go wrong with them."""

import signal
import sys
import time
from pathlib import Path

import harness
import origins
from harness import MIB
from soak.content import KINDS

CACHE_SIZE, MAX_BUFFERED = 4 * MIB, 32 * MIB
NGINX_SETTINGS = """
  keepalive_timeout 300ms;
  keepalive_requests 20;
  gzip on;
  gzip_types text/plain;
  gzip_vary on;
"""


class Stage:
    """The app, nginx in front of it, and the proxy. `cleanup` is an ExitStack that ends them."""

    # What each disturbance breaks; see oracle.Disturbance.
    DISTURBANCES = {"stall_app": "nothing", "kill_app": "the app",
                    "reload_nginx": "idle connections", "restart_nginx": "all connections",
                    "reload_proxy": "nothing"}

    def __init__(self, folder, seed, programs, cleanup):
        self.folder, self.seed = folder, seed
        self.stubs, self.types = harness.load_stubs(folder)
        self.journal = folder / "journal"
        self.app_port = harness.free_port()
        self.start_app()
        cleanup.callback(lambda: self.app.kill())
        certificate, key = harness.make_certificate(folder)
        self.nginx = origins.Nginx(folder, certificate, key, self.app_port, NGINX_SETTINGS)
        cleanup.callback(self.nginx.kill)
        self.origins = [self.nginx.plain, self.nginx.http1, self.nginx.http2]
        self.config = folder / "larder.toml"
        self.has_rules = b"--check" in harness.run(programs / "larder-proxy", "--help").stdout
        self.write_rules(KINDS)
        self.proxy = harness.Proxy(folder, [
            "--config", self.config,
            "--allow-net", "127.0.0.1", "--ca-file", certificate, "--default-ttl", "1h",
            "--cache-size", CACHE_SIZE, "--max-buffered", MAX_BUFFERED, "--threads", 2], programs)
        cleanup.callback(self.proxy.stop)

    def write_rules(self, names):
        self.config.write_text("".join(
            f'[rule.{name}]\nmatch = "http*://localhost:*/{name}/*"\n{KINDS[name].rule}\n'
            for name in names if KINDS[name].rule and self.has_rules))

    def reload_proxy(self, dice):
        """Rules go and come back while calls are under way."""
        for names in [dice.sample(list(KINDS), len(KINDS) // 2), KINDS] if self.has_rules else []:
            self.write_rules(names)
            self.proxy.process.send_signal(signal.SIGHUP)
            time.sleep(0.5)

    def start_app(self):
        command = [sys.executable, "-B", "-m", "soak.app", self.app_port, self.journal, self.seed]
        self.app = harness.Server(self.folder, command, cwd=Path(__file__).parents[1])
        harness.eventually(lambda: harness.is_listening(self.app_port))

    def stall_app(self, dice):
        self.app.process.send_signal(signal.SIGSTOP)
        time.sleep(dice.uniform(0.2, 1.2))
        self.app.process.send_signal(signal.SIGCONT)

    def kill_app(self, _):
        self.app.kill()
        self.start_app()

    def reload_nginx(self, _):
        self.nginx.reload()

    def restart_nginx(self, dice):
        self.nginx.kill()
        time.sleep(dice.uniform(0, 0.2))
        self.nginx.start()
