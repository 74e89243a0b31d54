"""Each day's usage across all shards."""

import asyncio
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from cachetools import LRUCache

from citygate.rules.calendar import DAY
from citygate.rules.estimates import scaled_from
from citygate.rules.month import Books
from citygate.rules.tally import Tally
from citygate.store.failures import reading
from citygate.store.shards import META, ShardMeta
from citygate.store.state import State, Store
from citygate.store.tallies import decoded, differences, pool_only

_CACHED_BYTES = 6 * 2**20
"""Of tallies as they are stored. Their sums take a few times as much again."""


@dataclass(frozen=True)
class Usage:
    tallies: dict[date, Tally]
    """Of the days before those asked for, only the pool's movement."""
    pending: set[date]
    """Days that some shard has yet to count again. Their tallies are out of date or partial."""
    known_accounts: frozenset[str]
    uncounted: dict[str, list[str]]
    """Days that cannot be counted, each with what it lacks."""


def is_counted(day: date, books: Books) -> bool:
    """Before the books start, a day matters only if an estimate may be scaled across it."""
    if day >= books.first_gas_day:
        return True
    tariff = books.tariff
    return day >= books.first_gas_day - tariff.reach_days * DAY and tariff.measures_movement(day)


async def days_beneath(store: Store, books: Books, days: Collection[date]) -> list[date]:
    """The other open days by whose movement these days' estimates may be scaled."""
    if not (scaled := [day for day in days if books.tariff.on(day).estimates.scaled]):
        return []
    span = await store.open_days(min(scaled) - books.tariff.reach_days * DAY, max(scaled))
    return [day for day in span if day not in days and is_counted(day, books)]


def frozen_days(meta: ShardMeta, days: Iterable[date]) -> dict[date, str]:
    """Each with a month whose restore mends it."""
    frozen = (day for day in days if day.toordinal() in meta.frozen)
    return {day: min(meta.wanted, default=day.isoformat()[:7]) for day in frozen}


def uncounted(
    days: Iterable[date], tallies: Mapping[date, Tally], frozen: Mapping[date, str]
) -> dict[str, list[str]]:
    """The frozen days, and those with an estimate that is scaled across one."""
    lacking = {}
    for day in days if frozen else ():
        since = min([day, *scaled_from(tallies[day])])
        if months := [month for each, month in frozen.items() if since <= each <= day]:
            lacking[day.isoformat()] = [f"the archived reads of {min(months)}"]
    return lacking


class _Sum(NamedTuple):
    raws: list[bytes | None]
    """By shard."""
    total: Tally

    @property
    def size(self) -> int:
        return min(sum(len(raw or b"") for raw in self.raws) + 100, _CACHED_BYTES // 2)


class UsageReader:
    """Adds up the shards' tallies. A day's sum is kept, and moved by the rows that change."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._sums: LRUCache[date, _Sum] = LRUCache(_CACHED_BYTES, attrgetter("size"))

    def _sum(self, day: date, raws: list[bytes | None]) -> Tally:
        if kept := self._sums.get(day):
            pairs = zip(kept.raws, raws, strict=True)
            total = kept.total.moved([differences(was, now) for was, now in pairs if was != now])
        else:
            total = Tally.sum(map(decoded, filter(None, raws)))
        self._sums[day] = _Sum(raws, total)
        return total

    async def read(
        self, state: State, days: Sequence[date], *, even_pending: bool = False
    ) -> Usage:
        redis, tariff = self._store.redis, state.books.tariff
        span = [*days, *await days_beneath(self._store, state.books, days)]
        fields = ["meta", *(day.isoformat() for day in span)]
        keys = (redis.shard_key(number, state.shards) for number in range(state.shards))
        replies = await asyncio.gather(*(redis.fields(key, fields) for key in keys))
        with reading("a shard's record"):
            metas = [META.decode(reply[0]) if reply[0] else ShardMeta() for reply in replies]
        stale = {
            day
            for meta in metas
            for day in span
            if meta.recounts != len(state.recounts) or day.toordinal() not in meta.fresh
        }

        def is_pending(day: date) -> bool:
            since = day - DAY * tariff.reach_days * tariff.on(day).estimates.scaled
            return any(since <= each <= day for each in stale)

        pending, tallies = set(filter(is_pending, days)), {}
        with reading("a day's tally"):
            for at, day in enumerate(span, 1):
                raws = [reply[at] for reply in replies]
                if at <= len(days) and (even_pending or day not in pending):
                    tallies[day] = self._sum(day, raws)
                else:
                    tallies[day] = Tally.sum(map(pool_only, filter(None, raws)))
        frozen = dict(chain.from_iterable(frozen_days(meta, span).items() for meta in metas))
        known = frozenset(chain.from_iterable(meta.accounts for meta in metas))
        return Usage(tallies, pending, known, uncounted(days, tallies, frozen))
