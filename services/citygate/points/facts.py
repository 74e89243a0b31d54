"""Storing service points' facts in a shard."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, TypeVar

from citygate.points.lookups import StoredReads
from citygate.points.tallies import follow_reads, hold_for
from citygate.rules.reads import SOURCES
from citygate.rules.versions import Cell, instant_at, merge_into
from citygate.store.pages import Table
from citygate.store.shards import ENROLLMENTS, INTERVALS, READINGS, READS, Shard

V = TypeVar("V")
Sections = dict[str, dict[str, Cell[V]]]
"""Cells by section (a gas day or a month, as text) and service point."""

TABLES: dict[str, Table[Any]] = {
    "meter-reads": READS,
    "interval-reads": INTERVALS,
    "register-reads": READINGS,
    "enrollments": ENROLLMENTS,
}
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
    olds = await shard.fetch(table, arrived)
    changed = {}
    for section, cells in arrived.items():
        old = olds[section]
        new = dict(cells) if old else cells
        for point in old:
            new[point] = merge_into(old[point], cells[point])
            if new[point] == old[point]:
                del new[point]
        for point, cell in new.items():
            if point in old or len(cell) > 1 or cell[0].conflict:
                was = {version.slot for version in old.get(point, ()) if version.conflict}
                for slot in was ^ {version.slot for version in cell if version.conflict}:
                    key = f"{point} {_KEYS[table.name](section, slot)}"
                    shard.note_conflict(_INPUTS[table.name], key, open_now=slot not in was)
        if new:
            shard.put(table, section, new)
            changed[section] = new
    return olds, changed


def dated(sections: Sections[V]) -> dict[date, dict[str, Cell[V]]]:
    return {date.fromisoformat(day): cells for day, cells in sections.items()}


async def store_reads(shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    _, changed = await merge_cells(shard, READS, storable(shard, arrived))
    held = {day: cells for day, cells in changed.items() if shard.holds(day[:7])}
    await follow_reads(shard, StoredReads(shard), dated(held), bulk=bulk)
    for month in sorted({day[:7] for day in arrived if not shard.holds(day[:7])}):
        await hold_for(shard, month, dated({d: c for d, c in arrived.items() if d[:7] == month}))
