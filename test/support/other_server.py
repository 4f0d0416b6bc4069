"""Someone else's web server, on Python's http.server."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers, text = self.server.serve(self)
        self.server.requests.append(self)
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(text.encode())}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class OtherServer(HTTPServer):
    """`serve` takes a request, and gives the status, the headers and the body."""

    def __init__(self, site):
        super().__init__((site.host(10), 0), Handler)
        self.url, self.requests = "http://%s:%d" % self.server_address, []
        self.serve = lambda _: (404, {}, "")
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        site.keep(self)

    def server_bind(self):
        """HTTPServer's would look its own name up."""
        self.socket.bind(self.server_address)
        self.server_address = self.socket.getsockname()

    def close(self):
        self.shutdown()
        self.server_close()
