"""What stands in front of every route: the host check, the token check, and safe headers."""

import time
from collections.abc import Awaitable, Callable

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse

from citygate.apps.console.access import Tokens, Viewer, host_allowed
from citygate.apps.console.bodies import check_origin
from citygate.apps.console.login import COOKIE, login_form
from citygate.apps.console.problems import answer, wants_json

Route = Callable[[Request], Awaitable[Response]]

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


async def _viewer(request: Request) -> Viewer | None:
    state = request.app.state
    tokens: Tokens = state.tokens
    if not tokens.demanded:
        return Viewer(None, "the local operator" * state.is_local)
    if authorization := request.headers.get("authorization"):
        if not (viewer := tokens.by_header(authorization)):
            await state.throttle.failed(hash(authorization))
        return viewer
    return tokens.by_session(request.cookies.get(COOKIE, ""), time.time())


async def _admitted(request: Request, route: Route) -> Response:
    if not host_allowed(request.headers.get("host", ""), request.app.state.settings):
        return JSONResponse({"detail": "Ask for this console as 127.0.0.1 or localhost."}, 400)
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    try:
        request.state.viewer = await _viewer(request)
        if request.method not in ("GET", "HEAD"):
            check_origin(request)
    except HTTPException as error:
        return await answer(request, error)
    if request.state.viewer or path in ("/login", "/logout") or path.startswith("/static/"):
        return await route(request)
    if wants_json(request):
        return JSONResponse({"detail": "Send a valid token as `Authorization: Bearer`."}, 401)
    back_to = f"{path}?{query}".rstrip("?")
    return await login_form(
        request, back_to if back_to != "/" and request.method == "GET" else "/today"
    )


async def guard(request: Request, route: Route) -> Response:
    response = await _admitted(request, route)
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if response.status_code == 401:
        response.headers["www-authenticate"] = "Bearer"
    return response
