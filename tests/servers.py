"""A folder over HTTP on loopback."""

import contextlib
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        with self.server.lock:
            number = len(self.server.requests)
            self.server.requests.append(self.path)
        fault, path = (
            self.server.fault(number),
            self.server.folder / self.path[1:].partition("?")[0],
        )
        if fault == "stall":
            self.rfile.read(1)  # until the client gives up
            return
        if fault == "forbidden":
            self.send_error(403)
            return
        if fault == "status" or not path.is_file():
            self.send_error(503 if fault else 404)
            return
        data = path.read_bytes()
        span = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        span = None if fault == "whole" else span
        data = data[int(span[1]) : int(span[2]) + 1] if span else data
        self.send_response(206 if span else 200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(data[: len(data) // 2] if fault == "cut" else data)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128  # a connection that finds the queue full waits for a second


@contextlib.contextmanager
def serving(folder):
    """`server.fault(number)` is called for each request, and may name a fault of `Handler`."""
    with Server(("127.0.0.1", 0), Handler) as server:
        server.folder, server.url = folder, f"http://127.0.0.1:{server.server_port}"
        server.requests, server.lock, server.fault = [], threading.Lock(), lambda number: None
        server.handle_error = lambda *_: None  # clients are killed on purpose
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
