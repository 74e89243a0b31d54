"""What the fast paths share: rows in blocks, and their shapes.

Apart from a few cells of its own, such as its point, a row nearly always has the shape of an
earlier one. The general path says once what each shape means. Any row with a cell that is not
plain takes the general path too, so only that path refuses rows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from sys import intern
from typing import Generic, TypeVar

from citygate.files.formats.cells import trimmed
from citygate.files.layouts.columns import Columns, columns_in
from citygate.files.layouts.fields import identifier
from citygate.files.layouts.qualifiers import may_alarm
from citygate.files.layouts.records import Records
from citygate.files.limits import MAX_REMEMBERED_CELLS
from citygate_contracts import Fact
from citygate_contracts.fields import check_id

K = TypeVar("K")
V = TypeVar("V")

POINT = "service_point_id"


class Memo(dict[K, V | None], Generic[K, V]):
    """Remembers a function, with None where it raises ValueError."""

    def __init__(self, parse: Callable[[K], V], room: int = MAX_REMEMBERED_CELLS) -> None:
        self._parse, self._room = parse, room

    def __missing__(self, key: K) -> V | None:
        try:
            value = self._parse(key)
        except ValueError:
            value = None
        if len(self) < self._room:
            self[key] = value
        return value


@dataclass
class Block(Generic[V]):
    """Rows by column, with None for what is not plain."""

    lines: Sequence[int]
    cells_on: Callable[[int], list[str]]
    shapes: list[V | None]
    points: list[str | None]
    own: dict[str, list[str]]
    """The cells that are no part of the shape, by field."""


def is_plain_table(records: Records) -> bool:
    """A workbook's or JSON's cell may be a number or text, which a memo cannot tell apart."""
    layout = records.layout
    return bool(
        records.table.grid.delimiter
        and POINT in layout.columns
        and records.table.date_columns
        and not layout.values.keys() & {POINT, "quantity", "received_at"}
        and "time_zone" not in {*layout.columns, *layout.values}
    )


class PlainRows(Generic[V]):
    def __init__(
        self, records: Records, stand_ins: Mapping[str, str], meaning: Callable[[Fact], V]
    ) -> None:
        """`stand_ins` has a valid cell for each field, besides the point, that is a row's own."""
        self._records, self._meaning = records, meaning
        columns = records.layout.columns
        self._own = {name: columns[name] for name in (POINT, *stand_ins) if name in columns}
        self._shared = [at for name, at in columns.items() if name not in self._own]
        roles = records.layout.roles
        # A remark may differ on every row, so it is no part of a shape.
        self._remarks = [at for at, role in roles.items() if role == "remark"]
        self._shared += [*records.layout.services, *sorted(roles.keys() - self._remarks)]
        self._model_row = [""] * len(records.table.header)
        for name, at in self._own.items():
            self._model_row[at] = stand_ins.get(name, "1")
        self._shapes = Memo(self._shape)
        # Every point is remembered, so that its enrollment and all its reads share one string.
        self._points: Memo[str, str] = Memo(
            lambda cell: intern(check_id(identifier(trimmed(cell)))),
            room=100 * MAX_REMEMBERED_CELLS,
        )

    def _shape(self, key: tuple[str, ...]) -> V:
        cells = self._model_row.copy()
        for at, cell in zip(self._shared, key, strict=True):
            cells[at] = cell
        with self._records.table.findings.trial():
            facts = self._records.facts_in(0, cells)
        if not facts:
            raise ValueError
        return self._meaning(facts[0])

    def _shapes_of(self, columns: Columns) -> list[V | None]:
        shared, count = list(map(columns.column, self._shared)), len(columns.lines)
        if all(cells[0] == cells[-1] and cells.count(cells[0]) == count for cells in shared):
            return [self._shapes[tuple(cells[0] for cells in shared)]] * count
        return list(map(self._shapes.__getitem__, zip(*shared, strict=True)))

    def __iter__(self) -> Iterator[Block[V]]:
        for columns in columns_in(self._records.table):
            own = {name: columns.column(at) for name, at in self._own.items()}
            points = list(map(self._points.__getitem__, own[POINT]))
            shapes = self._shapes_of(columns)
            for cells in map(columns.column, self._remarks):
                if may_alarm(set(cells)):
                    pairs = zip(shapes, cells, strict=True)
                    shapes = [None if may_alarm([cell]) else shape for shape, cell in pairs]
            yield Block(columns.lines, columns.cells_on, shapes, points, own)
