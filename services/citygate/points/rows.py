"""Checked messages of one shard, each packed as the store would keep it if it came alone."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from citygate.points.facts import Cells, Sections
from citygate.rules.versions import Version, merge_into
from citygate.store.pages import Packed, Table
from citygate.store.shards import shard_of

Rows = dict[str, list[Any]]
"""By section: a point and its packed cell, then the next point and its cell, and so on."""

_encode = msgspec.msgpack.Encoder().encode


def add_row(shards: Sequence[Rows], section: str, point: str, version: Version[Any]) -> None:
    rows = shards[shard_of(point, len(shards))].setdefault(section, [])
    rows += point, _encode((version,))


def _merged(table: Table[Any], points: Sequence[str], raws: Sequence[bytes]) -> Cells[Any]:
    if len(packed := Packed(table, dict(zip(points, raws, strict=True)))) == len(points):
        return packed
    groups: dict[str, list[bytes]] = defaultdict(list)
    for point, raw in zip(points, raws, strict=True):
        groups[point].append(raw)
    repeats = {
        point: merge_into((), [version for (version,) in table.decode_all(own)])
        for point, own in groups.items()
        if len(own) > 1
    }
    if len(repeats) == len(packed):
        return repeats
    packed.update(repeats)
    return packed


def cells_of(table: Table[Any], rows: Rows) -> Sections[Any]:
    return {section: _merged(table, own[::2], own[1::2]) for section, own in rows.items()}
