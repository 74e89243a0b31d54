"""Failures as a sentence: JSON for the API, a page for a browser."""

from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from citygate.apps.console.rendering import render
from citygate.apps.console.view import NoBooksError
from citygate.errors import (
    ArchivedError,
    BadInputError,
    CitygateError,
    ConflictError,
    ForbiddenError,
)
from citygate.reports.settled import NotFoundError

HANDLED = (CitygateError, RequestValidationError, HTTPException)

_STATUSES = {
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    ArchivedError: 410,
    BadInputError: 422,
}
_UNAVAILABLE = "The books cannot be read just now."
_UNFINISHED = "That may not have been done. Sending the same form or Idempotency-Key again is safe."


def wants_json(request: Request) -> bool:
    return bool(request.scope["path"].startswith(("/api/", "/openapi.json")))


def _status_and_sentence(request: Request, error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, f"{error.detail.rstrip('.')}."
    if isinstance(error, RequestValidationError):
        faults = {
            f"{each['loc'][-1]}: {each['msg'].removeprefix('Value error, ')}": None
            for each in error.errors()
        }
        return 422, "; ".join(faults) + "."
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, str(error)
    # The cause names servers, which are no business of an ESCO's.
    cause = error if request.state.viewer.is_operator else "Try again shortly."
    return 503, f"{_UNAVAILABLE if request.method == 'GET' else _UNFINISHED} {cause}"


async def answer(request: Request, error: Exception) -> Response:
    status, sentence = _status_and_sentence(request, error)
    response: Response
    if wants_json(request):
        response = JSONResponse({"detail": sentence}, status)
    elif isinstance(error, NoBooksError):
        response = await render(request, "no_books.html")
    else:
        title = HTTPStatus(status).phrase.capitalize() if status != 422 else "Not understood"
        response = await render(request, "problem.html", status, title=title, sentence=sentence)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    if status == 503:
        response.headers["retry-after"] = "5"
    return response
