"""Lists in pages. A cursor is the last item's key, so new items never shift the pages after."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Annotated, Generic, TypeVar
from urllib.parse import urlencode

from fastapi import Depends, Query, Request
from pydantic import BaseModel, Field

from citygate.errors import BadInputError

T = TypeVar("T")

MOST_ITEMS = 1000


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The path and query of the next page; null on the last.")


class Pager:
    def __init__(
        self,
        request: Request,
        limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 200,
        cursor: Annotated[str | None, Query(description="As `next` gives it.")] = None,
    ) -> None:
        self._request, self._limit, self._cursor = request, limit, cursor

    def __call__(
        self, items: Iterable[T], key: Callable[[T], tuple[str | int, ...]], **pinned: str
    ) -> Page[T]:
        """`pinned` are parameters whose defaults might change between two pages."""
        ordered, start = sorted(items, key=key), 0
        if self._cursor:
            try:
                after = tuple(json.loads(urlsafe_b64decode(self._cursor)))
                start = bisect_right(ordered, after, key=key)
            except (ValueError, TypeError, RecursionError):
                raise BadInputError("cursor is not one that this list gave.") from None
        page = ordered[start : start + self._limit]
        if start + self._limit >= len(ordered):
            return Page(items=page, next=None)
        cursor = urlsafe_b64encode(json.dumps(key(page[-1])).encode()).decode()
        query = urlencode({**self._request.query_params, **pinned, "cursor": cursor})
        return Page(items=page, next=f"{self._request.url.path}?{query}")


Paged = Annotated[Pager, Depends()]
