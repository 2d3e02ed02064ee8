"""A proxy on loopback, in front of the tests' own S3 server, that fails when it is told to."""

import http.client
import socket
import struct
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# An answer of 503; a connection that is reset; a request that is carried out, but whose answer is lost or cut short.
FAULTS = ("503", "reset", "unanswered", "cut short")
_UNAVAILABLE = b"<Error><Code>ServiceUnavailable</Code><Message>Please try again.</Message></Error>"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        proxy = self.server
        body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
        if len(body) < length:  # the client was killed, and moto would wait for the rest for ever
            return self.reset()
        fault = proxy.fault(self.command, self.path) if callable(proxy.fault) else proxy.fault
        proxy.failed += bool(fault)
        if fault == "503":
            return self.answer(503, [("Content-Length", len(_UNAVAILABLE))], _UNAVAILABLE)
        if fault == "reset":
            return self.reset()
        headers = {name: value for name, value in self.headers.items() if name.lower() not in proxy.ignored}
        behind = http.client.HTTPConnection("127.0.0.1", proxy.behind)
        with proxy.one_at_a_time:  # moto tests a condition and writes in two steps
            behind.request(self.command, self.path, body, headers)
            response = behind.getresponse()
            content = response.read()
        behind.close()
        if fault == "cut short" and content:
            self.answer(response.status, response.getheaders(), content[: len(content) // 2])
        return self.reset() if fault else self.answer(response.status, response.getheaders(), content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def answer(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def reset(self):
        self.close_connection = True
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def handle(self):
        with suppress(OSError):  # the client was killed
            super().handle()


class Proxy(ThreadingHTTPServer):
    """`fault` is one of FAULTS, None, or a function of the method and the path that gives either."""

    request_queue_size = 128

    def __init__(self, behind):
        super().__init__(("127.0.0.1", 0), Handler)
        self.behind, self.port = behind, self.server_address[1]
        self.one_at_a_time = threading.Lock()
        self.mend()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def mend(self):
        self.fault, self.failed, self.ignored = None, 0, {"expect"}

    def fail(self, fault, seconds):
        """Fails every request for so long, from the first write of a chunk."""
        began = []

        def during(method, path):
            if method == "PUT" and "/T/c/" in path and not began:
                began.append(time.monotonic())
            return fault if began and time.monotonic() - began[0] < seconds else None

        self.fault = during

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
