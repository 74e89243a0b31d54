"""Storing intervals and register readings, and the daily reads that they give."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from citygate.points.facts import Sections, dated, merge_cells, storable
from citygate.points.lookups import StoredReads
from citygate.points.tallies import follow_reads, hold_for
from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, days_from, first_day, last_day, month_of
from citygate.rules.reads import Read, with_derived
from citygate.rules.versions import instant_at, microseconds
from citygate.store.shards import INTERVALS, READINGS, READS, Shard

Touched = dict[date, set[str]]
"""Service points by gas day."""
Derived = dict[date, dict[str, list[Read]]]

_INTERVAL_REACH = intervals.REACH_DAYS * DAY
_GAP = (registers.MAX_GAP_DAYS + 1) * DAY
_STEPS_BEFORE = registers.CONTEXT_READINGS - 1
_POINTS_AT_ONCE = 50


def interval_days(first: date, last: date) -> list[str]:
    """The sections of intervals on which the reads of these days rest."""
    return [day.isoformat() for day in days_from(first - _INTERVAL_REACH, last)]


def reading_months(first: date, last: date) -> set[str]:
    """The sections of register readings on which the reads of these days rest."""
    return set(map(month_of, days_from(first - _STEPS_BEFORE * _GAP, last + _GAP)))


async def _from_intervals(shard: Shard, touched: Touched, new: Sections[intervals.Span]) -> Derived:
    wanted: dict[str, set[str]] = {}
    for day, points in touched.items():
        for section in interval_days(day, day):
            wanted.setdefault(section, set()).update(points)
    known = await shard.fetch(INTERVALS, wanted)
    for section, own in new.items():
        known.setdefault(section, {}).update(own)
    derived: Derived = {}
    for day, points in touched.items():
        near = [known[section] for section in interval_days(day, day)]
        for point in points:
            spans = (each for cells in near for each in cells.get(point, ()))
            reads = intervals.daily_reads(day, spans, shard.state.books.tariff)
            derived.setdefault(day, {})[point] = reads
    return derived


async def _registers(
    shard: Shard, wanted: Mapping[str, Collection[str]], new: Sections[registers.Dials]
) -> dict[str, registers.Register]:
    known = await shard.fetch(READINGS, wanted)
    for month in known.keys() & new.keys():
        known[month].update(new[month])
    return {
        point: registers.Register(
            (reading for own in known.values() for reading in own.get(point, ())),
            shard.state.books.tariff,
        )
        for point in set[str]().union(*wanted.values())
    }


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
    starts_at = shard.state.books.tariff.starts_at
    touched: Touched = {}
    for day, own in dated(changed | unseen).items():
        for point, cell in own.items():
            both = (*cell, *olds.get(day.isoformat(), {}).get(point, ()))
            end = max((interval.value.end for interval in both if interval.value), default=0)
            for each in days_from(day, day + _INTERVAL_REACH):
                # How far an interval reached before cannot be known in an archived month.
                if day.isoformat() in unseen or end > microseconds(starts_at(each)):
                    touched.setdefault(each, set()).add(point)
    waiting: dict[str, Touched] = {}
    for day in list(touched):
        if missing := shard.missing_months(day - _INTERVAL_REACH, day):
            waiting.setdefault(missing[-1], {})[day] = touched.pop(day)
    derived = await _from_intervals(shard, touched, changed)
    await _apply(shard, intervals.SLOTS, derived, waiting, bulk=bulk)


def _days_around(shard: Shard, register: registers.Register, times: Iterable[int]) -> set[date]:
    """With those on which the readings could bear, given others that are archived."""
    days = register.days_around(times := list(times))
    for at in times if shard.meta.archived or shard.meta.restoring else ():
        first, last = register.reach(at)
        if missing := shard.missing_months(first, last):
            day = shard.state.books.tariff.gas_day_at(instant_at(at))
            since = max(first, first_day(missing[0]))
            days.update(days_from(min(since, day), max(min(last, last_day(missing[-1])), day)))
    return days


async def store_readings(shard: Shard, arrived: Sections[registers.Dials], *, bulk: bool) -> None:
    _, changed = await merge_cells(shard, READINGS, storable(shard, arrived))
    unseen = {month: own for month, own in arrived.items() if not shard.holds(month)}
    times: dict[str, set[int]] = {}
    wanted: dict[str, set[str]] = {}
    for month, own in (changed | unseen).items():
        for point in own:
            times.setdefault(point, set()).update(each.slot for each in arrived[month][point])
        # A reading bears on the step before it and the two after, and those rest on more.
        for near in reading_months(first_day(month) - _GAP, last_day(month) + 2 * _GAP):
            wanted.setdefault(near, set()).update(own)
    by_point = await _registers(
        shard, {m: own for m, own in wanted.items() if shard.holds(m)}, changed
    )
    derived: Derived = {}
    waiting: dict[str, Touched] = {}
    for point, own_times in times.items():
        register = by_point.get(point) or registers.Register((), shard.state.books.tariff)
        days = _days_around(shard, register, own_times)
        lacking = {d: m for d in sorted(days) if (m := _lacks(shard, register, d))}
        # One month is named for all of them, that of the change if it is archived.
        month = min((m for m, own in unseen.items() if point in own), default="")
        for day in days:
            if day in lacking:
                named = month or next(iter(lacking.values()))
                waiting.setdefault(named, {}).setdefault(day, set()).add(point)
            else:
                derived.setdefault(day, {})[point] = list(register.daily_reads(day))
    await _apply(shard, registers.SLOTS, derived, waiting, bulk=bulk)


def _lacks(shard: Shard, register: registers.Register, day: date) -> str:
    """An archived month whose readings could change what this register gives for the day."""
    if not shard.meta.archived and not shard.meta.restoring:
        return ""
    return max(shard.missing_months(*register.rests_on(day)), default="")


async def derived_points(shard: Shard, days: Sequence[date]) -> Iterator[list[str]]:
    """The points that may have derived reads on these days, a few at a time."""
    first, last = min(days), max(days)
    months = set(map(month_of, days_from(first - _GAP, last + DAY)))
    points = sorted(
        await shard.points_in(INTERVALS, interval_days(first, last))
        | await shard.points_in(READINGS, months)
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
    months = [m for m in reading_months(min(days), max(days)) if restoring or shard.holds(m)]
    by_point = await _registers(shard, dict.fromkeys(months, points), {})
    read_off: Derived = {
        day: {
            point: list(register.daily_reads(day))
            for point, register in by_point.items()
            if restoring or not _lacks(shard, register, day)
        }
        for day in days
    }
    return await _changed_cells(shard, (intervals.SLOTS, tiled), (registers.SLOTS, read_off))
