"""Storing intervals and register readings, and the daily reads that they give."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any

from citygate.points.changed_registers import GAP, changed_registers, lacks
from citygate.points.facts import Sections, dated, merge_cells, storable
from citygate.points.lookups import StoredReads
from citygate.points.tallies import follow_reads, hold_for
from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, days_from, days_of, month_of
from citygate.rules.reads import Read, with_derived
from citygate.store.shards import INTERVALS, READINGS, READS, Shard

Touched = dict[date, set[str]]
"""Service points by gas day."""
Derived = dict[date, dict[str, Sequence[Read]]]

_INTERVAL_REACH = intervals.REACH_DAYS * DAY
_BEFORE, _AFTER = registers.DAYS_BEFORE * DAY, registers.DAYS_AFTER * DAY
_POINTS_AT_ONCE = 20


def interval_days(first: date, last: date) -> list[str]:
    """The sections of intervals on which the reads of these days rest."""
    return [day.isoformat() for day in days_from(first - _INTERVAL_REACH, last)]


def reading_months(first: date, last: date) -> set[str]:
    """The months of register readings on which the reads of these days rest."""
    return set(map(month_of, days_from(first - _BEFORE, last + _AFTER)))


def reading_sections(first: date, last: date) -> list[str]:
    """Their sections. Until a store of format 1 is migrated, those are the months themselves."""
    months = sorted(reading_months(first, last))
    return [*months, *(day.isoformat() for month in months for day in days_of(month))]


async def _from_intervals(
    shard: Shard, touched: Touched, known: Sections[intervals.Span]
) -> Derived:
    """`known` has cells that need not be fetched."""
    wanted: dict[str, set[str]] = {}
    for day, points in touched.items():
        for section in interval_days(day, day):
            wanted.setdefault(section, set()).update(points.difference(known.get(section, ())))
    found = await shard.fetch(INTERVALS, {section: own for section, own in wanted.items() if own})
    for section, own in known.items():
        found.setdefault(section, {}).update(own)
    derived, tariff = Derived(), shard.state.books.tariff
    for day, points in touched.items():
        near = [found[section] for section in interval_days(day, day)]
        derived[day] = {
            point: intervals.daily_reads(day, chain(*[own.get(point, ()) for own in near]), tariff)
            for point in points
        }
    return derived


async def _changed_cells(shard: Shard, *kinds: tuple[Collection[int], Derived]) -> Sections[Any]:
    """The daily cells that change, if each kind's slots are given its derived reads."""
    wanted: dict[str, set[str]] = {}
    for _, derived in kinds:
        for day, own in derived.items():
            wanted.setdefault(day.isoformat(), set()).update(own)
    olds = await shard.fetch(READS, wanted)
    cells = {day: dict(old) for day, old in olds.items()}
    for slots, derived in kinds:
        for day, own in derived.items():
            of_day = cells[day.isoformat()]
            of_day |= {p: with_derived(of_day.get(p, ()), slots, new) for p, new in own.items()}
    return {
        day: changed
        for day, own in cells.items()
        if (changed := {p: cell for p, cell in own.items() if cell != olds[day].get(p, ())})
    }


def put_reads(shard: Shard, changed: Sections[Any]) -> None:
    for day, cells in changed.items():
        shard.put(READS, day, cells)


async def _apply(
    shard: Shard,
    slots: Collection[int],
    derived: Derived,
    waiting: dict[str, Touched],
    *,
    bulk: bool,
) -> None:
    """`waiting` has, by the archived month that they need, the days that cannot be derived."""
    for month, touched in waiting.items():
        shard.want(month)
        shard.meta.underived.update(map(date.toordinal, touched))
    put_reads(shard, changed := await _changed_cells(shard, (slots, derived)))
    await follow_reads(shard, StoredReads(shard), dated(changed), bulk=bulk)
    for month, touched in waiting.items():
        await hold_for(shard, month, touched)


async def store_intervals(shard: Shard, arrived: Sections[intervals.Span], *, bulk: bool) -> None:
    olds, changed = await merge_cells(shard, INTERVALS, storable(shard, arrived))
    unseen = {section: own for section, own in arrived.items() if not shard.holds(section[:7])}
    touched: Touched = {}
    for day, own in dated(changed | unseen).items():
        old = olds.get(day.isoformat(), {})
        ends = {
            point: max(
                [each.value.end for each in cell + old.get(point, ()) if each.value], default=0
            )
            for point, cell in own.items()
        }
        for later in days_from(day, day + _INTERVAL_REACH):
            # How far an interval reached before cannot be known in an archived month.
            start = -1 if day.isoformat() in unseen else shard.state.books.tariff.bounds(later)[0]
            if points := [point for point, end in ends.items() if end > start]:
                touched.setdefault(later, set()).update(points)
    waiting: dict[str, Touched] = {}
    for day in list(touched):
        if missing := shard.missing_months(day - _INTERVAL_REACH, day):
            waiting.setdefault(missing[-1], {})[day] = touched.pop(day)
    derived = await _from_intervals(shard, touched, changed)
    await _apply(shard, intervals.SLOTS, derived, waiting, bulk=bulk)


async def store_readings(shard: Shard, arrived: Sections[registers.Dials], *, bulk: bool) -> None:
    olds, changed = await merge_cells(shard, READINGS, storable(shard, arrived))
    derived: Derived = {}
    waiting: dict[str, Touched] = {}
    async for point, register, days, lacking in changed_registers(shard, arrived, olds, changed):
        for day in days:
            if day in lacking:
                waiting.setdefault(lacking[day], {}).setdefault(day, set()).add(point)
            else:
                derived.setdefault(day, {})[point] = register.daily_reads(day)
    await _apply(shard, registers.SLOTS, derived, waiting, bulk=bulk)


async def derived_points(shard: Shard, days: Sequence[date]) -> Iterator[list[str]]:
    """The points that may have derived reads on these days, a few at a time."""
    first, last = min(days), max(days)
    near = [day.isoformat() for day in days_from(first - GAP, last + DAY)]
    points = sorted(
        await shard.points_in(INTERVALS, interval_days(first, last))
        | await shard.points_in(READINGS, {*near, *(day[:7] for day in near)})
    )
    return (points[at : at + _POINTS_AT_ONCE] for at in range(0, len(points), _POINTS_AT_ONCE))


async def derived_anew(
    shard: Shard, days: Sequence[date], points: Collection[str], *, restoring: bool = False
) -> Sections[Any]:
    """The daily cells that are not what these points' intervals and readings give.

    Days that rest on an archived month are left as they are, unless a restore has fetched it.
    """
    whole = [d for d in days if restoring or not shard.missing_months(d - _INTERVAL_REACH, d)]
    tiled = await _from_intervals(shard, {day: set(points) for day in whole}, {})
    sections = reading_sections(min(days), max(days))
    held = [s for s in sections if shard.has(READINGS, s) and (restoring or shard.holds(s[:7]))]
    known = (await shard.fetch(READINGS, dict.fromkeys(held, points))).values()
    by_point = {
        point: registers.Register(
            chain(*[own.get(point, ()) for own in known]), shard.state.books.tariff
        )
        for point in points
    }
    read_off: Derived = {
        day: {
            point: register.daily_reads(day)
            for point, register in by_point.items()
            if restoring or not lacks(shard, register, day)
        }
        for day in days
    }
    return await _changed_cells(shard, (intervals.SLOTS, tiled), (registers.SLOTS, read_off))


async def derive_again(
    days: Sequence[date], points: Sequence[str], shard: Shard, *, restoring: bool = False
) -> None:
    """Store what `derived_anew` gives, and have the tallies follow."""
    put_reads(shard, changed := await derived_anew(shard, days, points, restoring=restoring))
    await follow_reads(shard, StoredReads(shard), dated(changed), bulk=True)
