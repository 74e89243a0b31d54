"""Storing intervals and register readings, and the daily reads that they give."""

from collections.abc import Collection, Iterator, Sequence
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
_BEFORE, _AFTER = registers.DAYS_BEFORE * DAY, registers.DAYS_AFTER * DAY
_POINTS_AT_ONCE = 50


def interval_days(first: date, last: date) -> list[str]:
    """The sections of intervals on which the reads of these days rest."""
    return [day.isoformat() for day in days_from(first - _INTERVAL_REACH, last)]


def reading_months(first: date, last: date) -> set[str]:
    """The sections of register readings on which the reads of these days rest."""
    return set(map(month_of, days_from(first - _BEFORE, last + _AFTER)))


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


def _register(shard: Shard, known: Sections[registers.Dials], point: str) -> registers.Register:
    readings = (reading for own in known.values() for reading in own.get(point, ()))
    return registers.Register(readings, shard.state.books.tariff)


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


def _days_around(
    shard: Shard, old: registers.Register, new: registers.Register, times: set[int]
) -> set[date]:
    """With those on which the readings could bear, given others that are archived."""
    days = new.days_around(times | (old.strays ^ new.strays))
    if not (unknown := shard.meta.archived | shard.meta.restoring):
        return days
    # A day after every reading has no usage, and must not be opened before its time.
    latest = instant_at(max([*times, *new.times[-1:], *new.strays, *old.times[-1:], *old.strays]))
    end = max(shard.state.books.tariff.gas_day_at(latest), last_day(max(unknown)))
    for at in times:
        for first, last in {old.reach(at), new.reach(at)}:
            if shard.missing_months(first, last):
                # Where it ends among readings that are not known, it may go a step further.
                since = first if shard.holds(month_of(first)) else first - _GAP
                until = last if shard.holds(month_of(last)) else last + _GAP
                days.update(days_from(since, min(until, end)))
    return days


async def store_readings(shard: Shard, arrived: Sections[registers.Dials], *, bulk: bool) -> None:
    olds, changed = await merge_cells(shard, READINGS, storable(shard, arrived))
    unseen = {month: own for month, own in arrived.items() if not shard.holds(month)}
    times: dict[str, set[int]] = {}
    wanted: dict[str, set[str]] = {}
    for month, own in (changed | unseen).items():
        for point in own:
            times.setdefault(point, set()).update(each.slot for each in arrived[month][point])
        # The days that rest on a reading rest on others too.
        for near in reading_months(first_day(month) - _AFTER, last_day(month) + _BEFORE):
            wanted.setdefault(near, set()).update(own)
    known = await shard.fetch(READINGS, {m: own for m, own in wanted.items() if shard.holds(m)})
    before, after = dict(known), dict(known)
    for month in known.keys() & changed.keys():
        before[month] = known[month] | {p: olds[month].get(p, ()) for p in changed[month]}
        after[month] = known[month] | changed[month]
    derived: Derived = {}
    waiting: dict[str, Touched] = {}
    for point, own_times in times.items():
        register = _register(shard, after, point)
        days = _days_around(shard, _register(shard, before, point), register, own_times)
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
    known = await shard.fetch(READINGS, dict.fromkeys(months, points))
    by_point = {point: _register(shard, known, point) for point in points} if months else {}
    read_off: Derived = {
        day: {
            point: list(register.daily_reads(day))
            for point, register in by_point.items()
            if restoring or not _lacks(shard, register, day)
        }
        for day in days
    }
    return await _changed_cells(shard, (intervals.SLOTS, tiled), (registers.SLOTS, read_off))
