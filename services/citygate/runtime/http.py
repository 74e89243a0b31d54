"""/healthz, /readyz and /metrics, in front of the console where that runs.

They are served from a thread of their own, so that they answer while the services cannot.
"""

import errno
import json
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from citygate.errors import CitygateError
from citygate.runtime.health import Health
from citygate.settings import CONSOLE_PORT, Settings

Asgi = Callable[[Any, Any, Any], Any]


def listen(settings: Settings, *, console: bool) -> socket.socket:
    """With no port set, the console tries its usual one and otherwise any free one will do."""
    host = settings.http_host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    unset = [CONSOLE_PORT, 0] if console else [0]
    for port in unset if settings.http_port is None else [settings.http_port]:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            why = "is taken" if error.errno == errno.EADDRINUSE else "cannot be listened on"
    raise CitygateError(f"Port {port} on {host} {why}; choose another with --http-port.")


def _probe(health: Health, path: str) -> tuple[int, str, bytes]:
    if path == "/metrics":
        return 200, CONTENT_TYPE_LATEST, generate_latest(health.registry)
    if path not in ("/healthz", "/readyz"):
        return 404, "application/json", b'{"status": "Try /healthz, /readyz or /metrics."}'
    problem = health.problem if path == "/readyz" else None
    if stalled := health.stalled():
        problem = f"no progress in {', '.join(stalled)}"
    return (
        503 if problem else 200,
        "application/json",
        json.dumps({"status": problem or "ok"}).encode(),
    )


def with_probes(health: Health, console: Asgi | None, host_allowed: Callable[[str], bool]) -> Asgi:
    async def app(scope: Any, receive: Any, send: Any) -> None:
        if console and scope["path"] not in ("/healthz", "/readyz", "/metrics"):
            await console(scope, receive, send)
            return
        status, kind, body = 400, "application/json", b'{"status": "Unknown host."}'
        if host_allowed(dict(scope["headers"]).get(b"host", b"").decode("latin-1")):
            status, kind, body = _probe(health, scope["path"])
        headers = [(b"content-type", kind.encode()), (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    return app


@contextmanager
def serving(app: Asgi, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True, name="http")
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(3)
