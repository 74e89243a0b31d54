"""Bringing archived reads back from Kafka, and applying the changes that waited for them."""

from collections.abc import Collection
from datetime import date
from functools import partial
from typing import Any

from citygate.errors import BadInputError
from citygate.operations.archive import READ_TOPICS
from citygate.operations.rebuild import Progress, check_nothing_expired
from citygate.operations.registry import HANDLERS
from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, add_months, days_from, first_day, last_day, month_of
from citygate.runtime import derived_reads
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.lookups import StoredReads
from citygate.runtime.point_facts import TABLES, Sections, dated, merge_cells
from citygate.runtime.service import System
from citygate.runtime.startup import ready_state
from citygate.runtime.tallies import follow_reads
from citygate.runtime.transactions import in_every_shard
from citygate.store.pages import Table
from citygate.store.shards import INTERVALS, READINGS, READS, WATCH, Shard, load_all
from citygate.store.state import Write


def _neighbours(month: str, reach_days: int) -> set[str]:
    reach = reach_days * DAY
    return set(map(month_of, days_from(first_day(month) - reach, last_day(month) + reach)))


def _months_around(month: str, shards: Collection[Shard], reach_days: int) -> set[str]:
    """A month's estimates rest on the months before it, and those after it rest on its reads."""
    wanted = {each for shard in shards for each in shard.meta.wanted}
    unfinished = {each for shard in shards for each in shard.meta.restoring}
    if month not in wanted | unfinished and all(shard.holds(month) for shard in shards):
        raise BadInputError(f"{month} is not archived.")
    months = _neighbours(month, reach_days) | unfinished
    while more := {m for each in months & wanted for m in _neighbours(each, reach_days)} - months:
        months |= more
    return months


async def _put_back(table: Table[Any], shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    """Tallies are left alone: they were counted from these same facts."""
    months = shard.meta.restoring
    if table is not READS:
        # The daily reads at a month's edge rest on the intervals and readings beyond it.
        offsets = range(-3, 4) if table is READINGS else (-1, 0)
        months = {add_months(month, offset) for month in months for offset in offsets}
    own = {key: c for key, c in arrived.items() if key[:7] in months and not shard.holds(key[:7])}
    await merge_cells(shard, table, own)


async def _derive_again(table: Table[Any], section: str, shard: Shard) -> None:
    cells = await shard.fetch(table, {section: None})
    slots: Collection[int] = intervals.SLOTS
    if table is INTERVALS:
        derived = await derived_reads.from_intervals(shard, cells, {})
    else:
        by_point, slots = await derived_reads.registers_of(shard, cells), registers.SLOTS
        derived = derived_reads.from_registers(by_point, derived_reads.reading_times(cells))
    derived = {day: own for day, own in derived.items() if day[:7] not in shard.meta.archived}
    changed = await derived_reads.put_derived(shard, slots, derived)
    counted = {day: own for day, own in changed.items() if shard.holds(day[:7])}
    await follow_reads(shard, StoredReads(shard), dated(counted), bulk=True)


async def _replay(system: System, progress: Progress) -> None:
    store, done = system.store, 0
    ends = await system.kafka.ends(READ_TOPICS)
    # Every change up to these ends must have marked its month, or the replay would hide it.
    await system.backlog.drained()
    async for topic, records in system.kafka.read(ends):
        put_back = partial(_put_back, TABLES[topic.removeprefix("gas.")])
        write = Write(store)
        arrivals = Arrivals(records, await store.state(), write, lambda _: None, divert=put_back)
        await HANDLERS[topic](system, arrivals)
        await system.commit(write)
        progress("Replaying", done := done + len(records), sum(ends.values()))


async def restore(system: System, month: str, progress: Progress) -> list[str]:
    """Returns the months that came back. If it dies half way, run it again."""
    state = await ready_state(system.store)
    reach, shards = state.books.tariff.reach_days, await load_all(system.store, state)
    months = _months_around(month, shards, reach)
    await check_nothing_expired(system.kafka, READ_TOPICS)

    async def begin(shard: Shard) -> None:
        shard.meta.restoring |= months & shard.meta.archived
        shard.meta.archived -= months

    async def finish(shard: Shard) -> None:
        for changed in months & shard.meta.wanted:
            shard.expire(first_day(changed), last_day(changed) + reach * DAY)
        for day in map(date.fromordinal, shard.meta.frozen):
            shard.expire(day, day)
        shard.meta.wanted -= months
        shard.meta.restoring -= months
        shard.unposted.add(WATCH)

    await in_every_shard(system, begin)
    await _replay(system, progress)
    filled = await load_all(system.store, await system.store.state())
    for table in (INTERVALS, READINGS):
        sections = {each for shard in filled for each in shard.meta.sections.get(table.name, ())}
        for section in sorted(each for each in sections if each[:7] in months):
            await in_every_shard(system, partial(_derive_again, table, section))
    await in_every_shard(system, finish)
    return sorted(each for each in months if not all(shard.holds(each) for shard in shards))
