"""A loopback proxy that shows a real server's passing faults on demand."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

IDLE_SECONDS = 1


class Proxy(ThreadingHTTPServer):
    """Answers 503 so many times to each HTTP method in `busy_for`.

    A connection that has been idle is closed just as its next request arrives, which is the worst
    moment for a keep-alive to run out.
    """

    def __init__(self, target, busy_for):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.busy_for, self.paths, self.dropped = target, busy_for, [], []
        self.address = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    answered = float("inf")

    def forward(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if time.monotonic() - self.answered > IDLE_SECONDS:
            proxy.dropped.append(self.path)
            self.close_connection = True
            return
        if proxy.busy_for.get(self.command):
            proxy.busy_for[self.command] -= 1
            answer = httpx.Response(503, json={})
        else:
            url, options = proxy.target + self.path, {"trust_env": False, "timeout": 60}
            answer = httpx.request(
                self.command, url, content=body, headers=dict(self.headers), **options
            )
        self.send_response(answer.status_code)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(answer.content)))
        self.end_headers()
        self.wfile.write(answer.content)
        self.answered = time.monotonic()
        proxy.paths.append(self.path)

    do_GET = do_POST = do_PATCH = do_DELETE = forward

    def log_message(self, *_):
        pass
