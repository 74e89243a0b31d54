"""What the fast paths share: rows in blocks, and their shapes.

Apart from a few cells of its own, such as its point, a row nearly always has the shape of an
earlier one. The general path says once what each shape means. Any row with a cell that is not
plain takes the general path too, so only that path refuses rows.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import starmap
from typing import Generic, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from citygate.files.formats.cells import Row
from citygate.files.formats.columns import Columns, columns_in, constant
from citygate.files.layouts.coded import Coded
from citygate.files.layouts.point_numbers import PointNumbers
from citygate.files.layouts.qualifiers import may_alarm
from citygate.files.layouts.records import Records
from citygate.memo import Memo
from citygate_contracts import Fact

V = TypeVar("V")

POINT = "service_point_id"


@dataclass
class Block(Generic[V]):
    """Rows by column, with None for what is not plain."""

    columns: Columns
    shapes: Coded[V]
    points: Coded[str]
    own: dict[str, pa.Array]
    """The cells that are no part of the shape, by field. Empty ones, if it has no column."""

    def row(self, at: int) -> Row:
        return self.columns.lines[at], self.columns.row(at)


class PlainRows(Generic[V]):
    def __init__(
        self,
        records: Records,
        points: PointNumbers,
        stand_ins: Mapping[str, str],
        meaning: Callable[[Fact], V],
    ) -> None:
        """`stand_ins` has a valid cell for each field, besides the point, that is a row's own."""
        self._records, self._points, self._meaning = records, points, meaning
        columns = records.layout.columns
        self._own = {name: columns.get(name) for name in (POINT, *stand_ins)}
        self._shared = [at for name, at in columns.items() if name not in self._own]
        roles = records.layout.roles
        # A remark may differ on every row, so it is no part of a shape.
        self._remarks = [at for at, role in roles.items() if role == "remark"]
        self._shared += [*records.layout.services, *sorted(roles.keys() - self._remarks)]
        self._model_row = [""] * len(records.table.header)
        for name in self._own.keys() & columns.keys():
            self._model_row[columns[name]] = stand_ins.get(name, "1")
        self._shapes = Memo(self._shape)

    def _shape(self, key: str) -> V:
        cells = self._model_row.copy()
        # A cell that holds a line feed itself makes them too many, and so the row not plain.
        for at, cell in zip(self._shared, key.split("\n"), strict=True):
            cells[at] = cell
        with self._records.table.findings.trial():
            facts = self._records.facts_in(0, cells)
        if not facts:
            raise ValueError
        return self._meaning(facts[0])

    def _shapes_of(self, columns: Columns) -> Coded[V]:
        shared = [columns.cells[at] for at in self._shared]
        keys = pc.binary_join_element_wise(*shared, constant("\n"))
        if misfits := set(columns.misfits):
            keys = pc.if_else([at in misfits for at in range(len(keys))], None, keys)
        for cells in (columns.cells[at] for at in self._remarks):
            if may_alarm(remarks := cells.unique().to_pylist()):
                alarming = pa.array([each for each in remarks if may_alarm([each])], pa.string())
                keys = pc.if_else(pc.is_in(cells, alarming), None, keys)
        return Coded.of(keys, self._shapes)

    def _block(self, columns: Columns, points: pa.Array) -> Block[V]:
        own = {
            name: pa.repeat(constant(""), len(columns.lines)) if at is None else columns.cells[at]
            for name, at in self._own.items()
        }
        return Block(columns, self._shapes_of(columns), Coded(self._points.ids, points), own)

    def __iter__(self) -> Iterator[Block[V]]:
        table = self._records.table
        blocks = columns_in(table.grid, table.header_line, len(table.header))
        return starmap(self._block, self._points.of(blocks, self._records.layout.columns[POINT]))
