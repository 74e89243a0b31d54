"""Storing reads, intervals, register readings and enrollments in a shard."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Any, TypeVar

from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, add_months, first_day, last_day, month_of
from citygate.rules.reads import SOURCES, Read, Reads, with_derived
from citygate.rules.roster import Enrollments, accounts_named
from citygate.rules.versions import Cell, instant_at, merge_into, microseconds
from citygate.runtime.lookups import StoredReads
from citygate.runtime.tallies import follow_enrollments, follow_reads
from citygate.store.shards import ENROLLMENTS, EVERY_DAY, INTERVALS, READINGS, READS, Shard, Table

V = TypeVar("V")
Sections = dict[str, dict[str, Cell[V]]]
"""Cells by section (a gas day or a month, as text) and service point."""

_REGISTER_CONTEXT_MONTHS = 7


def _slot_time(slot: int) -> str:
    return instant_at(slot).isoformat()


_NAMING: dict[str, tuple[str, Callable[[int], object]]] = {
    READS.name: ("meter-reads", SOURCES.get),
    INTERVALS.name: ("interval-reads", _slot_time),
    READINGS.name: ("register-reads", _slot_time),
    ENROLLMENTS.name: ("enrollments", date.fromordinal),
}
POINT_INPUTS = tuple(name for name, _ in _NAMING.values())


def _is_kept(shard: Shard, section: str) -> bool:
    """What belongs to an archived month stays on its topic until the month is restored."""
    if section[:7] in shard.meta.archived:
        shard.want(section[:7])
        return False
    return True


async def _merge(
    shard: Shard, table: Table[V], arrived: Sections[V]
) -> tuple[Sections[V], Sections[V]]:
    """Store what arrived. Returns the cells as they were, and those that changed as they are."""
    arrived = {section: cells for section, cells in arrived.items() if _is_kept(shard, section)}
    olds = await shard.fetch(table, arrived)
    name, name_slot = _NAMING[table.name]
    changed = {}
    for section, cells in arrived.items():
        old = olds[section]
        new = dict(cells)
        for point in old:
            new[point] = merge_into(old[point], cells[point])
            if new[point] == old[point]:
                del new[point]
        for point, cell in new.items():
            if point in old or len(cell) > 1 or cell[0].conflict:
                was = {version.slot for version in old.get(point, ()) if version.conflict}
                for slot in was ^ {version.slot for version in cell if version.conflict}:
                    what = f"{point} {section if table is READS else ''} {name_slot(slot)}"
                    shard.note_conflict(name, what.replace("  ", " "), open_now=slot not in was)
        if new:
            shard.put(table, section, new)
            changed[section] = new
    return olds, changed


def _dated(sections: Sections[V]) -> dict[date, dict[str, Cell[V]]]:
    return {date.fromisoformat(day): cells for day, cells in sections.items()}


async def _follow(shard: Shard, changed: Sections[Any], *, bulk: bool) -> None:
    for month in {day[:7] for day in changed} & shard.meta.restoring:
        shard.meta.wanted.add(month)
    await follow_reads(shard, StoredReads(shard), _dated(changed), bulk=bulk)


async def store_reads(shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    _, changed = await _merge(shard, READS, arrived)
    await _follow(shard, changed, bulk=bulk)


async def store_enrollments(shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    olds, changed = await _merge(shard, ENROLLMENTS, arrived)
    if not changed:
        return
    old, accounts = olds[""], shard.meta.accounts
    new: Mapping[str, Enrollments] = changed[""]
    known = set(accounts)
    for point, rows in new.items():
        for step, named in ((1, rows), (-1, old.get(point, ()))):
            for account_id in accounts_named(named):
                if total := accounts.pop(account_id, 0) + step:
                    accounts[account_id] = total
    if known != accounts.keys():
        shard.unposted.add(EVERY_DAY)
    await follow_enrollments(shard, old, new, bulk=bulk)
    shard.meta.points += len(new.keys() - old.keys())


async def _store_derived(
    shard: Shard,
    slots: Collection[int],
    derived: Mapping[date, Mapping[str, Collection[Read]]],
    *,
    bulk: bool,
) -> None:
    sections = {day.isoformat(): own for day, own in derived.items()}
    sections = {
        day: own
        for day, own in sections.items()
        if (any(own.values()) or shard.has(READS, day)) and _is_kept(shard, day)
    }
    changed: dict[str, dict[str, Reads]] = {}
    for day, old in (await shard.fetch(READS, sections)).items():
        cells = {
            p: with_derived(old.get(p, ()), slots, reads) for p, reads in sections[day].items()
        }
        if new := {point: cell for point, cell in cells.items() if cell != old.get(point, ())}:
            shard.put(READS, day, new)
            changed[day] = new
    await _follow(shard, changed, bulk=bulk)


def _to_derive(shard: Shard, arrived: Sections[V], changed: Sections[V]) -> Sections[V]:
    """While a month is being restored, even what was here already may give reads that are not."""
    return arrived if shard.meta.restoring else changed


async def store_intervals(shard: Shard, arrived: Sections[intervals.Span], *, bulk: bool) -> None:
    tariff, reach = shard.state.books.tariff, range(intervals.REACH_DAYS + 1)
    olds, changed = await _merge(shard, INTERVALS, arrived)
    touched: dict[date, set[str]] = {}
    for day, cells in _dated(_to_derive(shard, arrived, changed)).items():
        for point, cell in cells.items():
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
    for section, cells in changed.items():
        known.setdefault(section, {}).update(cells)

    def daily_reads(day: date, point: str) -> list[Read]:
        cells = (known[(day - DAY * back).isoformat()].get(point, ()) for back in reach)
        return intervals.daily_reads(day, (each for cell in cells for each in cell), tariff)

    derived = {day: {p: daily_reads(day, p) for p in points} for day, points in touched.items()}
    await _store_derived(shard, intervals.SLOTS, derived, bulk=bulk)


def _archived_context(shard: Shard, register: registers.Register, times: Collection[int]) -> str:
    """An archived month that may hold the readings next to these, if there is one."""
    starts_at, gap = shard.state.books.tariff.starts_at, registers.MAX_GAP_DAYS * DAY
    before = [at for at in register.times if at < min(times)][-registers.CONTEXT_READINGS :]
    after = [at for at in register.times if at > max(times)][: registers.CONTEXT_READINGS]
    first = instant_at(min(*before, *times, min(times)))
    last = instant_at(max(*after, *times, max(times)))
    first -= gap * (len(before) < registers.CONTEXT_READINGS)
    last += gap * (len(after) < registers.CONTEXT_READINGS)
    for month in sorted(shard.meta.archived):
        if starts_at(first_day(month)) <= last and starts_at(last_day(month) + DAY) > first:
            return month
    return ""


async def store_readings(shard: Shard, arrived: Sections[registers.Dials], *, bulk: bool) -> None:
    _, changed = await _merge(shard, READINGS, arrived)
    times: dict[str, set[int]] = {}
    wanted: dict[str, set[str]] = {}
    for month, cells in _to_derive(shard, arrived, changed).items():
        for point in cells:
            times.setdefault(point, set()).update(each.slot for each in arrived[month][point])
        for offset in range(-_REGISTER_CONTEXT_MONTHS, _REGISTER_CONTEXT_MONTHS + 1):
            wanted.setdefault(add_months(month, offset), set()).update(cells)
    known = await shard.fetch(READINGS, wanted)
    for month, cells in changed.items():
        known[month].update(cells)
    derived: dict[date, dict[str, Collection[Read]]] = {}
    for point, own in times.items():
        readings = (reading for cells in known.values() for reading in cells.get(point, ()))
        register = registers.Register(readings, shard.state.books.tariff)
        if not shard.meta.restoring and (month := _archived_context(shard, register, own)):
            shard.want(month)
            continue
        for day in register.days_around(own):
            # A restore replays its months whole, and must not trip over their archived neighbours.
            if not (shard.meta.restoring and month_of(day) in shard.meta.archived):
                derived.setdefault(day, {})[point] = register.daily_reads(day)
    await _store_derived(shard, registers.SLOTS, derived, bulk=bulk)
