"""Signing a browser in and out."""

import re
import time
from urllib.parse import parse_qsl

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from citygate.apps.console.access import Tokens
from citygate.apps.console.rendering import render

COOKIE = "citygate_session"
_LONGEST_FORM = 16_384

router = APIRouter(include_in_schema=False)


async def login_form(request: Request, back_to: str, *, refused: bool = False) -> Response:
    return await render(request, "login.html", 401, back_to=back_to, refused=refused)


async def _form(request: Request) -> dict[str, str]:
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HTTPException(403, "The form came from another site")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LONGEST_FORM:
            raise HTTPException(413, "The form is too long")
    return dict(parse_qsl(body.decode(errors="replace")))


@router.get("/login")
async def already_there() -> Response:
    """Every page shows the form to whoever needs it."""
    return RedirectResponse("/", 303)


@router.post("/login")
async def login(request: Request) -> Response:
    form = await _form(request)
    tokens: Tokens = request.app.state.tokens
    token, back_to = form.get("token", "").strip(), form.get("back_to", "")
    if not re.fullmatch(r"/[a-z.]*(\?[!-~]*)?", back_to):
        back_to = "/"
    if not tokens.by_token(token):
        return await login_form(request, back_to, refused=True)
    response = RedirectResponse(back_to, 303)
    over_tls = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    session = tokens.new_session(token, time.time())
    response.set_cookie(COOKIE, session, httponly=True, samesite="lax", secure=over_tls)
    return response


@router.post("/logout")
async def logout(request: Request) -> Response:
    await _form(request)
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE, httponly=True)
    return response
