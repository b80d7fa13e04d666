"""A file server on loopback that can misbehave as the publishers do."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Publisher:
    """Serves `files` by name. `faults[name]` lists what goes wrong with that file's next requests."""

    def __init__(self):
        self.files, self.faults, self.requests = {}, {}, []
        self.stalled, self.release = threading.Event(), threading.Event()
        publisher = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(OSError):
                    publisher.answer(self)

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.release.set()
        self.server.shutdown()
        self.server.server_close()

    def answer(self, request):
        name = request.path.rsplit("/", 1)[-1]
        self.requests.append(name)
        fault = self.faults[name].pop(0) if self.faults.get(name) else None
        status, body = 200, self.files.get(name)
        if not request.headers["User-Agent"].startswith("Mozilla/5.0"):
            status, body = 403, b"browsers only"
        elif body is None:
            status, body = (403, b"<Code>AccessDenied</Code>") if name.endswith(".parquet") else (404, b"")
        elif fault == "html":
            body = b"<!DOCTYPE html><html>Please wait</html>"
        elif isinstance(fault, int):
            status, body = fault, b"Request blocked"
        request.send_response(status)
        if fault != "cut, no length":
            request.send_header("Content-Length", str(len(body)))
        request.end_headers()
        request.wfile.write(body[: len(body) // 2] if fault in ("cut", "cut, no length", "stall") else body)
        if fault == "stall":
            self.stalled.set()
            self.release.wait(60)
