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
    authorization, session = request.headers.get("authorization"), request.cookies.get(COOKIE, "")
    if authorization:
        viewer = tokens.by_header(authorization)
    else:
        viewer = tokens.by_session(session, time.time())
    # A session is signed with its token, so forging one is a guess too.
    if not viewer and (guess := authorization or session):
        await state.throttle.failed(hash(guess))
    return viewer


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
