"""An HTTP server that hands every request to a proxy over Thrift. It caches nothing."""

import contextlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.transport.TSocket import TSocket
from thrift.transport.TTransport import TBufferedTransport


class Bridge(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, stubs, types, proxy_port, origin):
        super().__init__(("127.0.0.1", 0), Handler)
        self.stubs, self.types, self.proxy_port, self.origin = stubs, types, proxy_port, origin

    def fetch(self, method, target, headers, body):
        request = self.types.Request(
            url=self.origin + target, method=method, body=body, follow_redirects=False,
            headers=[self.types.Header(name, value.encode("latin-1")) for name, value in headers])
        with contextlib.closing(TBufferedTransport(TSocket("127.0.0.1", self.proxy_port))) as link:
            link.open()
            try:
                return self.stubs.Client(TBinaryProtocol(link)).fetch(request)
            except self.types.ProxyError as error:
                return self.types.Response(status=502, headers=[], body=error.message.encode())


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def __getattr__(self, name):
        """The base class looks for a do_METHOD."""
        if name.startswith("do_"):
            return self.relay
        raise AttributeError(name)

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        response = self.server.fetch(self.command, self.path, self.headers.items(), body)
        self.send_response_only(response.status)
        for header in response.headers:
            self.send_header(header.name, header.value.decode("latin-1"))
        has_length = any(header.name.lower() == "content-length" for header in response.headers)
        if not has_length and self.command != "HEAD" and response.status not in (204, 304):
            self.send_header("Content-Length", len(response.body))
        self.end_headers()
        self.wfile.write(response.body)
