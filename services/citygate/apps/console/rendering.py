"""From a template to a response."""

import asyncio
from secrets import token_hex
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse

from citygate.apps.console.charts import short
from citygate.apps.console.units import UNIT_COOKIE, Gas
from citygate.reports.templating import environment


def url(path: str, /, **query: object) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


_templates = environment("citygate.apps.console")
_templates.globals |= {"url": url, "short": short}


async def render(
    request: Request, template: str, status: int = 200, /, **context: Any
) -> HTMLResponse:
    gas = Gas(request.cookies.get(UNIT_COOKIE) == "dth")
    context = {name: gas.shown(value) for name, value in context.items()}
    frame = {
        "gas": gas,
        "asked_for": dict(request.query_params),
        "is_post": request.method == "POST",
        "form_key": token_hex(16),
        "path": request.scope["path"],
        "viewer": getattr(request.state, "viewer", None),
        "signs_in": request.app.state.tokens.demanded,
        "version": getattr(request.state, "version", ""),
        "month": None,
        "months": [],
    }
    page = await asyncio.to_thread(_templates.get_template(template).render, frame | context)
    return HTMLResponse(page, status)
