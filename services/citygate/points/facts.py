"""Storing service points' facts in a shard."""

from collections.abc import Callable, Mapping, MutableMapping
from copy import copy
from datetime import date
from operator import attrgetter
from typing import Any, TypeVar

from citygate.points.lookups import StoredReads
from citygate.points.tallies import follow_reads, hold_for
from citygate.rules.reads import SOURCES
from citygate.rules.versions import Cell, instant_at, merge_into
from citygate.store.pages import Packed, Table
from citygate.store.shards import ENROLLMENTS, INTERVALS, READINGS, READS, Shard

V = TypeVar("V")
Cells = MutableMapping[str, Cell[V]]
Sections = dict[str, Cells[V]]
"""Cells by section (a gas day as text, or nothing) and service point."""

TABLES: dict[str, Table[Any]] = {
    "meter-reads": READS,
    "interval-reads": INTERVALS,
    "register-reads": READINGS,
    "enrollments": ENROLLMENTS,
}
_CONFLICT = attrgetter("conflict")
_INPUTS = {table.name: name for name, table in TABLES.items()}
_KEYS: dict[str, Callable[[str, int], object]] = {
    READS.name: lambda day, slot: f"{day} {SOURCES[slot]}",
    INTERVALS.name: lambda _, slot: instant_at(slot).isoformat(),
    READINGS.name: lambda _, slot: instant_at(slot).isoformat(),
    ENROLLMENTS.name: lambda _, slot: date.fromordinal(slot),
}


def storable(shard: Shard, sections: Mapping[str, V]) -> dict[str, V]:
    """What belongs to an archived month stays on its topic until the month is restored."""
    archived = () if shard.meta.restore_id else shard.meta.archived
    return {key: own for key, own in sections.items() if key[:7] not in archived}


async def merge_cells(
    shard: Shard, table: Table[V], arrived: Sections[V]
) -> tuple[Sections[V], Sections[V]]:
    """Store what arrived. Returns the cells as they were, and those that changed as they are."""
    olds: Sections[V] = dict(await shard.fetch(table, arrived))
    changed = {}
    for section, cells in arrived.items():
        old = olds[section]
        new = copy(cells) if old else cells
        for point, cell in old.items():
            if (merged := merge_into(cell, cells[point])) == cell:
                del new[point]
            else:
                new[point] = merged
        # Only where two messages have met can there be a conflict.
        for point in new.replaced if isinstance(new, Packed) else new:
            if any(map(_CONFLICT, (*(cell := new[point]), *old.get(point, ())))):
                was = {version.slot for version in old.get(point, ()) if version.conflict}
                for slot in was ^ {version.slot for version in cell if version.conflict}:
                    key = f"{point} {_KEYS[table.name](section, slot)}"
                    shard.note_conflict(_INPUTS[table.name], key, open_now=slot not in was)
        if new:
            shard.put(table, section, new)
            changed[section] = new
    return olds, changed


def dated(sections: Sections[V]) -> dict[date, Cells[V]]:
    return {date.fromisoformat(day): cells for day, cells in sections.items()}


async def store_reads(shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    _, changed = await merge_cells(shard, READS, storable(shard, arrived))
    held = {day: cells for day, cells in changed.items() if shard.holds(day[:7])}
    await follow_reads(shard, StoredReads(shard), dated(held), bulk=bulk)
    for month in sorted({day[:7] for day in arrived if not shard.holds(day[:7])}):
        await hold_for(shard, month, dated({d: c for d, c in arrived.items() if d[:7] == month}))
