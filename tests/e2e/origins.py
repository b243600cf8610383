"""Origins for the scenarios: nginx in front of an app, and a server that a test scripts."""

import contextlib
import os
import signal
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import harness

NGINX = """
daemon off;
pid nginx.pid;
worker_rlimit_nofile 16384;
events {{ worker_connections 8192; }}
http {{
  log_format brief '$server_protocol $connection $request_method $status';
  access_log access.log brief;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  ssl_certificate {certificate};
  ssl_certificate_key {key};
  proxy_http_version 1.1;
  proxy_buffering off;
  proxy_next_upstream off;
  {settings}
  server {{
    listen 127.0.0.1:{plain} backlog=4096;
    listen 127.0.0.1:{http1} ssl backlog=4096;
    listen 127.0.0.1:{http2} ssl http2 backlog=4096;
    location / {{
      proxy_set_header Host $http_host;
      proxy_set_header X-Client $ssl_client_s_dn;
      proxy_pass http://127.0.0.1:{app};
    }}
  }}
}}
"""


FILES = """
daemon off;
pid nginx.pid;
events {{}}
http {{
  log_format brief '$status $body_bytes_sent $uri';
  access_log access.log brief;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  server {{
    listen 127.0.0.1:{port};
    root site;
    expires 1h;
  }}
}}
"""


class Files(harness.Server):
    """nginx, serving what is in `root`."""

    def __init__(self, folder):
        self.folder, self.root, port = folder, folder / "site", harness.free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.root.mkdir()
        (folder / "files.conf").write_text(FILES.format(port=port))
        super().__init__(folder, ["nginx", "-p", folder, "-c", "files.conf", "-e", "stderr"])
        harness.eventually(lambda: harness.is_listening(port))

    def requests(self):
        """The status, bytes and path of each since the last call."""
        # nginx logs a request after its answer, and so before it answers the next.
        (self.root / "mark").touch()
        harness.http_get(f"{self.url}/mark")
        log = self.folder / "access.log"
        harness.eventually(lambda: "/mark" in log.read_text())
        lines = [line.split() for line in log.read_text().splitlines() if "/mark" not in line]
        log.write_text("")
        return lines


class Nginx:
    """Serves an app three ways: without TLS, with TLS, and with TLS and HTTP/2."""

    def __init__(self, folder, certificate, key, app_port, settings="", environment=None):
        self.folder, self.environment = folder, environment
        self.ports = dict(zip(["plain", "http1", "http2"], harness.free_ports(3)))
        self.plain = f"http://localhost:{self.ports['plain']}"
        self.http1 = f"https://localhost:{self.ports['http1']}"
        self.http2 = f"https://localhost:{self.ports['http2']}"
        (folder / "nginx.conf").write_text(NGINX.format(
            certificate=certificate, key=key, app=app_port, settings=settings, **self.ports))
        self.start()

    def start(self):
        command = ["nginx", "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]
        self.server = harness.Server(self.folder, command, start_new_session=True,
                                     env=self.environment)
        harness.eventually(lambda: all(map(harness.is_listening, self.ports.values())))

    def reload(self):
        self.server.process.send_signal(signal.SIGHUP)

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.server.process.pid, signal.SIGKILL)
        self.server.process.wait()
        harness.eventually(lambda: not any(map(harness.is_listening, self.ports.values())))

    def requests(self, count):
        """The protocol, connection, method and status of each, once there are that many."""
        log = self.folder / "access.log"
        harness.eventually(lambda: log.read_text().count("\n") >= count)
        return [line.split() for line in log.read_text().splitlines()]


class AppHandler(BaseHTTPRequestHandler):
    """Hands a request of any method to its server's `answer`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __getattr__(self, name):
        if name.startswith("do_"):
            return lambda: self.server.answer(self)
        raise AttributeError(name)

    def log_message(self, *_):
        pass

    def read_body(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def send_head(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def send_chunk(self, piece):
        self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))

    def send(self, status, headers, body=b""):
        self.send_head(status, {**headers, "Content-Length": len(body)})
        if self.command != "HEAD":
            self.wfile.write(body)


class App(ThreadingHTTPServer):
    """Calls `answer` with an AppHandler for each request, on a thread of its own."""

    request_queue_size = 4096
    block_on_close = False

    def __init__(self, answer, port=0, certificate=None, key=None):
        super().__init__(("127.0.0.1", port), AppHandler)
        self.answer = answer
        self.url = f"{'https' if certificate else 'http'}://localhost:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, key)
            self.socket = context.wrap_socket(self.socket, server_side=True,
                                              do_handshake_on_connect=False)
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, request, client_address):
        # The proxy and nginx may hang up at any time.
        with contextlib.suppress(ConnectionError, ssl.SSLError, socket.timeout):
            super().finish_request(request, client_address)

    def stop(self):
        self.shutdown()
        self.server_close()


class TestCase(harness.TestCase):
    """Has a certificate, and a proxy that trusts it."""

    def setUp(self):
        super().setUp()
        self.certificate, self.key = self.make_certificate()
        self.proxy = self.start_proxy("--ca-file", self.certificate, "--threads", 8)

    def start_app(self, answer, tls=False):
        app = App(answer, 0, self.certificate, self.key) if tls else App(answer)
        self.addCleanup(app.stop)
        return app

    def start_nginx(self, answer, settings=""):
        app = self.start_app(answer)
        nginx = Nginx(self.folder, self.certificate, self.key, app.server_port, settings)
        self.addCleanup(nginx.kill)
        return nginx

    def fetch(self, url, method="GET", body=b""):
        """The Response or the ProxyError, over a connection of its own."""
        with self.open_client(self.proxy) as client:
            try:
                return client.fetch(self.types.Request(url=url, method=method, body=body))
            except self.types.ProxyError as error:
                return error

    def fetch_body(self, url, method="GET"):
        """The body or the error's message."""
        result = self.fetch(url, method)
        return result.message if isinstance(result, Exception) else result.body.decode("latin-1")
