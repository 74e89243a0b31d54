"""Storing intervals and register readings, and the daily reads that they give."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, add_months, first_day, last_day
from citygate.rules.reads import Read, with_derived
from citygate.rules.versions import instant_at, microseconds
from citygate.runtime.lookups import StoredReads
from citygate.runtime.point_facts import Sections, dated, merge_cells, unarchived
from citygate.runtime.tallies import follow_reads
from citygate.store.shards import INTERVALS, READINGS, READS, Shard

Derived = dict[str, dict[str, Collection[Read]]]
"""By gas day, as text, and service point."""

CONTEXT_MONTHS = 7
"""Three readings either side of a changed one, at the longest gap, lie within this."""


async def put_derived(shard: Shard, slots: Collection[int], derived: Derived) -> Sections[Any]:
    """Returns the daily cells that changed."""
    changed = {}
    for day, old in (await shard.fetch(READS, derived)).items():
        cells = {p: with_derived(old.get(p, ()), slots, reads) for p, reads in derived[day].items()}
        if new := {point: cell for point, cell in cells.items() if cell != old.get(point, ())}:
            shard.put(READS, day, new)
            changed[day] = new
    return changed


async def _apply(shard: Shard, slots: Collection[int], derived: Derived, *, bulk: bool) -> None:
    changed = await put_derived(shard, slots, unarchived(shard, derived))
    await follow_reads(shard, StoredReads(shard), dated(changed), bulk=bulk)


async def from_intervals(
    shard: Shard, cells: Sections[intervals.Span], olds: Sections[intervals.Span]
) -> Derived:
    """The days that these cells touch now, or touched when they were `olds`."""
    tariff, reach = shard.state.books.tariff, range(intervals.REACH_DAYS + 1)
    touched: dict[date, set[str]] = {}
    for day, own in dated(cells).items():
        for point, cell in own.items():
            both = (*cell, *olds.get(day.isoformat(), {}).get(point, ()))
            end = max((interval.value.end for interval in both if interval.value), default=0)
            for each in (day + DAY * ahead for ahead in reach):
                if end > microseconds(tariff.starts_at(each)):
                    touched.setdefault(each, set()).add(point)
    wanted: dict[str, set[str]] = {}
    for day, points in touched.items():
        for back in reach:
            wanted.setdefault((day - DAY * back).isoformat(), set()).update(points)
    known = await shard.fetch(INTERVALS, wanted)
    for section, own in cells.items():
        known.setdefault(section, {}).update(own)

    def daily_reads(day: date, point: str) -> list[Read]:
        near = (known[(day - DAY * back).isoformat()].get(point, ()) for back in reach)
        return intervals.daily_reads(day, (each for cell in near for each in cell), tariff)

    return {d.isoformat(): {p: daily_reads(d, p) for p in points} for d, points in touched.items()}


async def store_intervals(shard: Shard, arrived: Sections[intervals.Span], *, bulk: bool) -> None:
    olds, changed = await merge_cells(shard, INTERVALS, unarchived(shard, arrived))
    await _apply(shard, intervals.SLOTS, await from_intervals(shard, changed, olds), bulk=bulk)


async def registers_of(
    shard: Shard, cells: Sections[registers.Dials]
) -> dict[str, registers.Register]:
    """These cells' points, each with its readings of the months around."""
    wanted: dict[str, set[str]] = {}
    for month, own in cells.items():
        for offset in range(-CONTEXT_MONTHS, CONTEXT_MONTHS + 1):
            wanted.setdefault(add_months(month, offset), set()).update(own)
    known = await shard.fetch(READINGS, wanted)
    for month, own in cells.items():
        known[month].update(own)
    return {
        point: registers.Register(
            (reading for own in known.values() for reading in own.get(point, ())),
            shard.state.books.tariff,
        )
        for point in {point for own in cells.values() for point in own}
    }


def from_registers(
    by_point: Mapping[str, registers.Register], times: Mapping[str, Collection[int]]
) -> Derived:
    derived: Derived = {}
    for point, register in by_point.items():
        for day in register.days_around(times[point]):
            derived.setdefault(day.isoformat(), {})[point] = register.daily_reads(day)
    return derived


def reading_times(cells: Sections[registers.Dials]) -> dict[str, set[int]]:
    times: dict[str, set[int]] = {}
    for own in cells.values():
        for point, cell in own.items():
            times.setdefault(point, set()).update(reading.slot for reading in cell)
    return times


def _archived_context(shard: Shard, register: registers.Register, times: Collection[int]) -> str:
    """An archived month that may hold the readings next to these, if there is one."""
    starts_at, gap = shard.state.books.tariff.starts_at, registers.MAX_GAP_DAYS * DAY
    enough = registers.CONTEXT_READINGS
    before = [at for at in register.times if at < min(times)][-enough:]
    after = [at for at in register.times if at > max(times)][:enough]
    first = instant_at(min([*before, *times])) - gap * (len(before) < enough)
    last = instant_at(max([*after, *times])) + gap * (len(after) < enough)
    for month in sorted(shard.meta.archived | shard.meta.restoring, reverse=True):
        if starts_at(first_day(month)) <= last and starts_at(last_day(month) + DAY) > first:
            return month
    return ""


async def store_readings(shard: Shard, arrived: Sections[registers.Dials], *, bulk: bool) -> None:
    _, changed = await merge_cells(shard, READINGS, unarchived(shard, arrived))
    by_point, times = await registers_of(shard, changed), reading_times(arrived)
    for point in list(by_point) if shard.meta.archived or shard.meta.restoring else ():
        if month := _archived_context(shard, by_point[point], times[point]):
            shard.want(month)
            del by_point[point]
    await _apply(shard, registers.SLOTS, from_registers(by_point, times), bulk=bulk)
