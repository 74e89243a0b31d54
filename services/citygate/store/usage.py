"""Each day's usage across all shards."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import chain

from citygate.rules.calendar import DAY
from citygate.rules.tally import Tally
from citygate.store.shards import META, TALLY, ShardMeta
from citygate.store.state import State, Store

_shared_tally = lru_cache(maxsize=512)(TALLY.decode)


@dataclass(frozen=True)
class Usage:
    tallies: dict[date, Tally]
    pending: set[date]
    """Days that some shard has yet to count again. Their tallies are out of date or partial."""
    known_accounts: frozenset[str]


class UsageReader:
    """Adds up the shards' tallies, and keeps the sums of recent days."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._sums: dict[date, tuple[list[bytes | None], Tally]] = {}

    def _sum(self, day: date, parts: list[bytes | None]) -> Tally:
        cached = self._sums.pop(day, None)
        if not cached or cached[0] != parts:
            cached = parts, Tally.sum(_shared_tally(raw) for raw in parts if raw)
        self._sums[day] = cached
        if len(self._sums) > 128:
            del self._sums[next(iter(self._sums))]
        return cached[1]

    async def read(
        self, state: State, days: Sequence[date], *, even_pending: bool = False
    ) -> Usage:
        redis, fields = self._store.redis, ["meta", *(day.isoformat() for day in days)]
        keys = (redis.shard_key(number, state.shards) for number in range(state.shards))
        replies = await asyncio.gather(*(redis.fields(key, fields) for key in keys))
        metas = [META.decode(reply[0]) if reply[0] else ShardMeta() for reply in replies]
        pending = {
            day
            for meta in metas
            for day in days
            if meta.recounts != len(state.recounts) or day.toordinal() not in meta.fresh
        }
        tallies = {
            day: self._sum(day, [reply[at] for reply in replies])
            for at, day in enumerate(days, 1)
            if even_pending or day not in pending
        }
        return Usage(tallies, pending, frozenset(chain.from_iterable(m.accounts for m in metas)))


async def load_usage(
    store: Store, reader: UsageReader, state: State, days: Sequence[date], *, even_pending: bool
) -> Usage:
    """With scaled estimates, a day also rests on the pool's movement in the days before it."""
    tariff = state.books.tariff
    if not days or not tariff.scales_estimates:
        return await reader.read(state, days, even_pending=even_pending)
    reach = tariff.reach_days * DAY
    span = sorted({*days, *await store.open_days(min(days) - reach, max(days))})
    usage = await reader.read(state, span, even_pending=even_pending)
    waiting = {day for day in days if any(day - reach <= each <= day for each in usage.pending)}
    return replace(usage, pending=waiting)
