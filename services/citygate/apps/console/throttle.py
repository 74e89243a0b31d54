"""Slowing down whoever guesses at tokens. A right token never waits, so nobody is locked out."""

import asyncio
from collections.abc import Hashable

from cachetools import TTLCache
from fastapi import HTTPException

_FREE_FAILURES = 5
_WINDOW_SECONDS = 60
_PAUSE_SECONDS = 1
_MOST_WAITING = 5


class Throttle:
    def __init__(self) -> None:
        self._recent: TTLCache[Hashable, None] = TTLCache(1000, _WINDOW_SECONDS)
        self._turn, self._waiting = asyncio.Lock(), 0

    async def failed(self, guess: Hashable) -> None:
        """Past a few in a minute, they are answered one at a time. A repeated `guess` is free."""
        if guess in self._recent:
            return
        self._recent[guess] = None
        if len(self._recent) <= _FREE_FAILURES:
            return
        if self._waiting >= _MOST_WAITING:
            raise HTTPException(429, "Too many sign-ins have failed", {"retry-after": "5"})
        self._waiting += 1
        try:
            async with self._turn:
                await asyncio.sleep(_PAUSE_SECONDS)
        finally:
            self._waiting -= 1
