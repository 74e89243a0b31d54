"""An OAuth 2 token endpoint for the client credentials grant. Its tokens are unsigned."""

import json
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from citygate.local.ports import HOST
from tests.secure_servers import password_of


def _encoded(fields):
    return urlsafe_b64encode(json.dumps(fields).encode()).decode().rstrip("=")


class _Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        user, secret = b64decode(self.headers["Authorization"].split()[1]).decode().split(":")
        self.server.asked.append(form)
        now, seconds = int(time.time()), self.server.seconds
        claims = {"sub": user, "iat": now - 1, "exp": now + seconds}
        token = f"{_encoded({'alg': 'none'})}.{_encoded(claims)}."
        right = secret == password_of(user) and form["grant_type"] == ["client_credentials"]
        answer = {"access_token": token, "expires_in": seconds} if right else {"error": "no"}
        self.send_response(200 if right else 401)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@contextmanager
def token_server(seconds):
    with ThreadingHTTPServer((HOST, 0), _Endpoint) as server:
        server.asked, server.seconds = [], seconds
        server.url = f"http://{HOST}:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
