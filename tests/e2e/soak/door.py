"""A soak's calls through the HTTP door."""

import contextlib
import http.client
import re

CODES = {"destination_unavailable": "ORIGIN_UNREACHABLE", "connection_limit_reached": "OVERLOADED",
         "http_response_incomplete": "ORIGIN_BROKEN", "http_response_timeout": "ORIGIN_TIMEOUT"}


class Door:
    """One connection, which opens anew when it has been closed."""

    def __init__(self, port, dice, oracle):
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self.dice, self.oracle = dice, oracle

    def close(self):
        self.connection.close()

    def send(self, call, target):
        headers = {**call.headers, "X-Request-Id": call.id, "Content-Length": len(call.body)}
        if call.cache_for:
            headers["Larder-Cache-For"] = call.cache_for
        self.connection.putrequest(call.method, target, skip_accept_encoding=True)
        for name, value in headers.items():
            self.connection.putheader(name, value)
        self.connection.endheaders(call.body)
        return self.connection.getresponse()

    def make(self, call):
        """Only with the URL in the path does a Location lead back to the door."""
        in_path = "/moved/" in call.url or self.dice.random() < 0.5
        response = self.send(call, "/" * in_path + call.url)
        if response.status == 301:
            response.read()
            response = self.send(call, response.headers["Location"])
        self.oracle.count(f"door: {'in the path' if in_path else 'forward'}")
        try:
            body = response.read()
        except http.client.IncompleteRead:
            self.close()
            self.oracle.judge_broken_stream(call)
            return
        if error := re.match(r"Larder; error=(\w+)", response.headers.get("Proxy-Status", "")):
            self.oracle.judge_error(call, CODES.get(error[1], error[1]), body.decode())
        else:
            headers = [(name.lower(), value) for name, value in response.getheaders()]
            self.oracle.judge_reply(call, response.status, headers, body)

    def abandon(self, call):
        """In the middle of the body."""
        with contextlib.suppress(http.client.IncompleteRead), self.send(call, call.url) as response:
            response.read(self.dice.choice([1, 300_000]))
        self.close()
