"""From a template to a response."""

import asyncio
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse

from citygate.reports.templating import environment


def url(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


_templates = environment("citygate.apps.console")
_templates.globals["url"] = url


async def render(request: Request, name: str, status: int = 200, **context: Any) -> HTMLResponse:
    frame = {
        "path": request.scope["path"],
        "viewer": getattr(request.state, "viewer", None),
        "signs_in": request.app.state.tokens.demanded,
        "version": getattr(request.state, "version", ""),
        "month": None,
        "months": [],
    }
    page = await asyncio.to_thread(_templates.get_template(name).render, frame | context)
    return HTMLResponse(page, status)
