"""What a request sends, within a limit on its size, and only if it came from this site."""

from collections.abc import AsyncGenerator
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from starlette.datastructures import FormData
from starlette.formparsers import FormParser, MultiPartException, MultiPartParser

MOST_BYTES = 2 * 2**20


def check_origin(request: Request) -> None:
    """A browser says where a request comes from, and a page cannot make it say otherwise."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        is_ours = site in ("same-origin", "none")
    elif origin := headers.get("origin"):
        is_ours = urlsplit(origin).netloc == headers.get("x-forwarded-host", headers.get("host"))
    else:
        # No browser of today, then. An older one would still send its cookie with a form.
        is_json = headers.get("content-type", "").startswith("application/json")
        is_entry = request.scope["path"] not in ("/login", "/logout")
        is_ours = is_json or not is_entry or "cookie" not in headers or "authorization" in headers
    if not is_ours:
        raise HTTPException(403, "The request came from another site")


async def body_of(request: Request, most: int = MOST_BYTES) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise HTTPException(413, f"The request is past the limit of {most:,} bytes")
    return bytes(body)


async def form_of(request: Request, most: int = MOST_BYTES) -> FormData:
    body = await body_of(request, most)

    async def stream() -> AsyncGenerator[bytes, None]:
        yield body
        yield b""

    try:
        if request.headers.get("content-type", "").startswith("multipart/form-data"):
            return await MultiPartParser(request.headers, stream(), max_files=1).parse()
        return await FormParser(request.headers, stream(), max_part_size=most).parse()
    except (MultiPartException, ValueError):
        raise HTTPException(400, "The form cannot be read") from None


def texts_of(form: FormData) -> dict[str, str]:
    return {name: value for name, value in form.items() if isinstance(value, str)}
