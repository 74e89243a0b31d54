"""Bringing archived reads back from Kafka, and applying the changes that waited for them."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import date
from functools import partial
from secrets import token_hex
from typing import Any

from citygate.errors import BadInputError, RefusedError
from citygate.messaging.gaps import check_nothing_lost
from citygate.operations.archive import READ_TABLES, READ_TOPICS, record_archive
from citygate.operations.replay import Progress, replay, stored_ends
from citygate.points import derived_reads
from citygate.points.facts import TABLES, Sections, merge_cells
from citygate.points.filing import by_shard
from citygate.points.transactions import in_every_shard
from citygate.rules.calendar import DAY, days_from, days_of, first_day, last_day, month_of
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store.pages import Table
from citygate.store.shards import INTERVALS, READINGS, READS, WATCH, Shard, load_all


def _months_to_restore(
    asked: Sequence[str], shards: Collection[Shard], reach_days: int
) -> set[str]:
    """Those asked for with their neighbours, and all that any held day needs."""
    metas, reach = [shard.meta for shard in shards], reach_days * DAY
    months = {month for meta in metas for month in meta.wanted | meta.restoring}
    unfinished = any(meta.restore_id for meta in metas)
    if not unfinished and not any(m in months or not s.holds(m) for m in asked for s in shards):
        raise BadInputError(f"{', '.join(asked)} {'are' if asked[1:] else 'is'} not archived.")
    for month in asked:
        months.update(map(month_of, days_from(first_day(month) - reach, last_day(month) + reach)))
    for ordinal in {day for m in metas for day in m.frozen | m.underived | m.deriving}:
        day = date.fromordinal(ordinal)
        months.update(map(month_of, days_from(day - reach, day)))
    return months


class _Restore:
    """Each method changes one shard. Meanwhile the services go on, and hold what they must."""

    def __init__(self, months: set[str]) -> None:
        self._id, self.months = token_hex(8), months
        spans = [(first_day(month), last_day(month)) for month in months]
        self._needed: dict[str, Collection[str]] = {
            READS.name: {day.isoformat() for month in months for day in days_of(month)},
            INTERVALS.name: {day for span in spans for day in derived_reads.interval_days(*span)},
            READINGS.name: {day for span in spans for day in derived_reads.reading_sections(*span)},
        }

    def _check_is_mine(self, shard: Shard) -> None:
        if shard.meta.restore_id != self._id:
            raise RefusedError("Another `citygate restore` has taken over; let that one finish.")

    async def begin(self, shard: Shard) -> None:
        meta = shard.meta
        meta.restore_id, meta.restoring = self._id, meta.restoring | self.months & meta.archived
        meta.archived -= self.months

    async def put_back(self, table: Table[Any], arrived: Sections[Any], shard: Shard) -> None:
        """Tallies are left alone: a day is either true to these same facts, or frozen."""
        self._check_is_mine(shard)
        needed = self._needed[table.name]
        own = {key: c for key, c in arrived.items() if key in needed and not shard.holds(key[:7])}
        await merge_cells(shard, table, own)

    async def begin_deriving(self, shard: Shard) -> None:
        self._check_is_mine(shard)
        meta = shard.meta
        due = {day for day in meta.underived if month_of(date.fromordinal(day)) in self.months}
        meta.deriving |= due | {day.toordinal() for m in meta.restoring for day in days_of(m)}
        meta.underived, meta.restoring = meta.underived - due, set()

    async def derive(self, days: Sequence[date], points: Sequence[str], shard: Shard) -> None:
        self._check_is_mine(shard)
        changed = await derived_reads.derived_anew(shard, days, points, restoring=True)
        derived_reads.put_reads(shard, changed)

    async def finish(self, shard: Shard) -> None:
        self._check_is_mine(shard)
        meta = shard.meta
        for table in READ_TABLES:
            for section in list(meta.sections.get(table.name, ())):
                if section[:7] in meta.archived:
                    shard.drop(table, section)
        for day in map(date.fromordinal, meta.frozen):
            shard.expire(day, day)
        # A day that still cannot be counted is frozen again, and names the month that it lacks.
        meta.restore_id, meta.deriving, meta.frozen = "", set(), set()
        meta.wanted = meta.wanted if meta.underived else set()
        shard.unposted.add(WATCH)


async def derive_in_parts(
    system: System,
    shard: Shard,
    days: Sequence[date],
    derive: Callable[[Sequence[date], Sequence[str], Shard], Awaitable[None]],
) -> None:
    """A transaction for each month and few points."""
    for month in sorted(set(map(month_of, days))):
        own = [day for day in days if month_of(day) == month]
        for points in await derived_reads.derived_points(shard, own):
            await in_every_shard(system, partial(derive, own, points), [shard.number])


async def restore(system: System, asked: Sequence[str], progress: Progress) -> list[str]:
    """Returns the months that came back. If it dies half way, run it again."""
    state = await upgraded_state(system.store)
    ends = await stored_ends(system, READ_TOPICS)
    tariff, before = state.books.tariff, await load_all(system.store, state)
    work = _Restore(_months_to_restore(asked, before, tariff.reach_days))
    await check_nothing_lost(system.kafka, ends)

    await in_every_shard(system, work.begin)
    # From here on the services keep what arrives, so the replay need go no further than this.
    ends = await stored_ends(system, READ_TOPICS)
    async for batch in replay(system.kafka, ends, progress, "Replaying"):
        for number, own in enumerate(by_shard(batch, tariff, state.shards)):
            await in_every_shard(system, partial(work.put_back, TABLES[batch.name], own), [number])
    # Kafka may have been cleaning a topic even as it was read.
    await check_nothing_lost(system.kafka, ends)
    await in_every_shard(system, work.begin_deriving)
    for shard in await load_all(system.store, await system.store.state()):
        days = sorted(map(date.fromordinal, shard.meta.deriving))
        await derive_in_parts(system, shard, days, work.derive)
    await in_every_shard(system, work.finish)
    await record_archive(system)
    return sorted(month for month in work.months if not all(each.holds(month) for each in before))
