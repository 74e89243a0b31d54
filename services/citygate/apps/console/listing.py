"""A long list on a page: searched, sorted, and shown a part at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query

T = TypeVar("T")


@dataclass(frozen=True)
class Part(Generic[T]):
    items: Sequence[T]
    count: int
    """Of all that match."""
    search: str
    page: int
    pages: int


@dataclass(frozen=True)
class Listing:
    q: Annotated[str, Query(max_length=200)] = ""
    page: Annotated[int, Query(ge=1)] = 1

    def __call__(self, items: Iterable[T], name: Callable[[T], str], size: int) -> Part[T]:
        sought = self.q.strip().casefold()
        found = [item for item in items if sought in name(item).casefold()]
        pages = max(-(-len(found) // size), 1)
        page = min(self.page, pages)
        return Part(found[(page - 1) * size : page * size], len(found), self.q, page, pages)


Listed = Annotated[Listing, Depends()]
