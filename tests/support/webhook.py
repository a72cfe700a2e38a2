"""A webhook that keeps the notifications that it is sent."""

import http.server
import json
import threading
import time


class Hook(http.server.HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/hunter2?rto=60"
        self.status, self.tries, self.taken = 200, 0, []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    @property
    def lines(self):
        return [line for note in self.taken for line in note["message"].splitlines()]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        hook, status = self.server, self.server.status
        note = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if status == 200:
            hook.taken.append({**note, "at_s": time.monotonic()})
        hook.tries += 1
        self.send_response(status)
        self.end_headers()

    def log_message(self, *arguments):
        pass
