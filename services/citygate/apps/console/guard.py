"""What stands in front of every route: the host check, the token check, and safe headers."""

import time
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from citygate.apps.console.access import OPERATOR, Tokens, Viewer, host_allowed
from citygate.apps.console.login import COOKIE, login_form
from citygate.apps.console.problems import wants_json

Route = Callable[[Request], Awaitable[Response]]

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


def _viewer(request: Request) -> Viewer | None:
    tokens: Tokens = request.app.state.tokens
    if not tokens.demanded:
        return OPERATOR
    if authorization := request.headers.get("authorization"):
        return tokens.by_header(authorization)
    return tokens.by_session(request.cookies.get(COOKIE, ""), time.time())


async def _admitted(request: Request, route: Route) -> Response:
    if not host_allowed(request.headers.get("host", ""), request.app.state.settings):
        return JSONResponse({"detail": "Ask for this console as 127.0.0.1 or localhost."}, 400)
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    request.state.viewer = _viewer(request)
    if request.state.viewer or path in ("/login", "/logout") or path.startswith("/static/"):
        return await route(request)
    if wants_json(request):
        return JSONResponse({"detail": "Send a valid token as `Authorization: Bearer`."}, 401)
    return await login_form(request, f"{path}?{query}".rstrip("?"))


async def guard(request: Request, route: Route) -> Response:
    response = await _admitted(request, route)
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if response.status_code == 401:
        response.headers["www-authenticate"] = "Bearer"
    return response
