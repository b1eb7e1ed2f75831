"""An application with no authorization code: it answers with what Envoy told it of the user."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Echo(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        told = {name: value for name, value in self.headers.items() if name.startswith("x-rolegate-")}
        body = json.dumps({"request": f"{self.command} {self.path}", **told}).encode()
        self.send_response(200)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_PUT = do_DELETE = do_GET


if __name__ == "__main__":
    ThreadingHTTPServer(("127.0.0.1", 8080), Echo).serve_forever()
