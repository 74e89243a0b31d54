"""Settled months, kept until the books change."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Generic, TypeVar

from citygate.reports.seen import as_seen
from citygate.reports.settled import SettledMonth, settled_month
from citygate.reports.source import LiveSource
from citygate.reports.statement.corrections import corrections_in
from citygate.rules.calendar import month_of
from citygate_contracts import LedgerEntry

V = TypeVar("V")

_MONTHS_KEPT = 4


class _Kept(Generic[V]):
    """One is worked out at a time: viewers who ask meanwhile share it, and billing keeps a core."""

    def __init__(self, source: LiveSource, work: Callable[[str, V | None], Awaitable[V]]) -> None:
        """`work` is given the month, and what it last made of it."""
        self._source, self._work = source, work
        self._lock = asyncio.Lock()
        self._values: dict[str, tuple[int, V]] = {}

    async def __call__(self, month: str) -> V:
        asked_at, before = await self._source.change_count(), self._values.get(month)
        if before and before[0] == asked_at:
            return before[1]
        async with self._lock:
            count, kept = await self._source.change_count(), self._values.get(month)
            if not kept or kept[0] not in (asked_at, count):
                kept = count, await self._work(month, kept[1] if kept else None)
                self._values.pop(month, None)
                self._values[month] = kept
                if len(self._values) > _MONTHS_KEPT:
                    del self._values[next(iter(self._values))]
            return kept[1]


class Cache:
    def __init__(self, source: LiveSource) -> None:
        self.source = source
        self.settled = _Kept[SettledMonth](source, partial(settled_month, source, seen=as_seen))
        self.corrections = _Kept[list[LedgerEntry]](
            source, lambda month, _: corrections_in(source, month)
        )

    async def current_month(self) -> str | None:
        """The latest that has begun or, if that has no nominations yet, the one before it."""
        books, months = await self.source.books(), await self.source.months()
        today = books.now and month_of(books.tariff.gas_day_at(books.now))
        begun = [month for month in months if not today or month <= today] or months[:1]
        for month in reversed(begun[-2:]):
            if any(day.nominations for day in (await self.settled(month)).month.days):
                return month
        return begun[-1] if begun else None
