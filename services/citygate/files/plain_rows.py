"""What the fast paths share: rows in blocks, and their shapes.

Apart from a few cells of its own, such as its point, a row nearly always has the shape of an
earlier one. The general path says once what each shape means. Any row with a cell that is not
plain takes the general path too, so only that path refuses rows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Generic, TypeVar

from citygate.files.cells import trimmed
from citygate.files.limits import MAX_REMEMBERED_CELLS
from citygate.files.records import Records
from citygate.files.values import identifier
from citygate_contracts import Fact
from citygate_contracts.fields import check_id

K = TypeVar("K")
V = TypeVar("V")

POINT = "service_point_id"
_BLOCK_ROWS = 500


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
    rows: Sequence[list[str]]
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
        self._shared += records.layout.services
        self._model_row = [""] * len(records.table.header)
        for name, at in self._own.items():
            self._model_row[at] = stand_ins.get(name, "1")
        self._shapes = Memo(self._shape)
        # Every point is remembered, so that all its reads share one string.
        self._points: Memo[str, str] = Memo(
            lambda cell: check_id(identifier(trimmed(cell))), room=100 * MAX_REMEMBERED_CELLS
        )

    def _shape(self, key: str | tuple[str, ...]) -> V:
        cells = self._model_row.copy()
        for at, cell in zip(self._shared, [key] if isinstance(key, str) else key, strict=True):
            cells[at] = cell
        with self._records.table.findings.trial():
            facts = self._records.facts_in(0, cells)
        if not facts:
            raise ValueError
        return self._meaning(facts[0])

    def _fitted(self, cells: list[str]) -> list[str]:
        """A row of another width is plain only if it merely ends in empty cells."""
        width = len(self._model_row)
        return cells if len(cells) >= width and not any(cells[width:]) else [""] * width

    def __iter__(self) -> Iterator[Block[V]]:
        stream, shape_of = self._records.table.raw_rows(), itemgetter(*self._shared)
        while block := list(islice(stream, _BLOCK_ROWS)):
            lines, raw = zip(*block, strict=True)
            even = set(map(len, raw)) == {len(self._model_row)}
            rows = raw if even else list(map(self._fitted, raw))
            own = {name: list(map(itemgetter(at), rows)) for name, at in self._own.items()}
            shapes = list(map(self._shapes.__getitem__, map(shape_of, rows)))
            yield Block(lines, raw, shapes, list(map(self._points.__getitem__, own[POINT])), own)
