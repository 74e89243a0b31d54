"""Sharing one event loop: what can wait gives way to live input, and most of all to corrections."""

import asyncio
import time
from contextlib import suppress
from math import inf

_LIVE_SECONDS = 0.5
_SPELL_SECONDS = 0.004
_CORRECTION_SECONDS = 0.1
"""One that has given no settlement event by then moves no money, or is settled elsewhere."""


class Pace:
    def __init__(self) -> None:
        self._live_until = self._rested_at = self._clear_until = self._flood_until = -inf
        self._settled = asyncio.Event()

    @property
    def expects_corrections(self) -> bool:
        return time.monotonic() < self._clear_until + _LIVE_SECONDS

    def note_live_input(self) -> None:
        self._live_until = time.monotonic() + _LIVE_SECONDS

    def note_correction(self) -> None:
        if (now := time.monotonic()) > self._flood_until:
            self._clear_until = now + _CORRECTION_SECONDS
            self._settled.clear()

    def note_flood(self) -> None:
        """When corrections are the flow itself, giving way to one would hold up the rest."""
        self._flood_until, self._clear_until = time.monotonic() + _LIVE_SECONDS, -inf

    def note_settlement(self) -> None:
        self._settled.set()

    async def give_way(self) -> None:
        """Let the latest correction pass. Later ones are not waited for, so nothing starves."""
        if (left := self._clear_until - time.monotonic()) > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._settled.wait()

    def begin(self) -> None:
        self._rested_at = time.monotonic()

    async def rest(self) -> None:
        """While input is live, rest for as long as the work since the last rest took."""
        if (worked := time.monotonic() - self._rested_at) > _SPELL_SECONDS:
            await asyncio.sleep(worked if time.monotonic() < self._live_until else 0)
            self.begin()
