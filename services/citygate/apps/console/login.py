"""Signing a browser in and out, and its choice of unit."""

import re
import time
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from citygate.apps.console.access import Tokens
from citygate.apps.console.bodies import form_of, texts_of
from citygate.apps.console.rendering import render
from citygate.apps.console.units import UNIT_COOKIE

COOKIE = "citygate_session"
_LONGEST_FORM = 16_384

router = APIRouter(include_in_schema=False)


async def login_form(request: Request, back_to: str, *, refused: bool = False) -> Response:
    return await render(request, "login.html", 401, back_to=back_to, refused=refused)


def _on_this_site(address: str) -> str:
    return address if re.fullmatch(r"/[a-z.]*(\?[!-~]*)?", address) else "/"


@router.get("/units")
async def choose_unit(request: Request, unit: Literal["therm", "dth"]) -> Response:
    came_from = re.sub("^https?://[^/]*", "", request.headers.get("referer", ""))
    response = RedirectResponse(_on_this_site(came_from), 303)
    response.set_cookie(UNIT_COOKIE, unit, max_age=365 * 86_400, httponly=True, samesite="lax")
    return response


@router.get("/login")
async def already_there() -> Response:
    """Every page shows the form to whoever needs it."""
    return RedirectResponse("/", 303)


@router.post("/login")
async def login(request: Request) -> Response:
    form = texts_of(await form_of(request, _LONGEST_FORM))
    tokens: Tokens = request.app.state.tokens
    token, back_to = form.get("token", "").strip(), _on_this_site(form.get("back_to", ""))
    if not tokens.by_token(token):
        await request.app.state.throttle.failed(object())
        return await login_form(request, back_to, refused=True)
    response = RedirectResponse(back_to, 303)
    over_tls = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    session = tokens.new_session(token, time.time())
    response.set_cookie(COOKIE, session, httponly=True, samesite="lax", secure=over_tls)
    return response


@router.post("/logout")
async def logout() -> Response:
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE, httponly=True)
    return response
