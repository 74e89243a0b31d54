"""The plain reads of long files. They stay in columns, since few are ever looked at alone."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from datetime import date
from itertools import chain, compress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from citygate.files.formats.columns import constant, integers, viewed
from citygate.files.layouts.point_numbers import PointNumbers
from citygate.files.layouts.records import Placed
from citygate.rules.day_reads import UNUSUAL, InColumns
from citygate.rules.reads import Read, Reads
from citygate.rules.versions import NEVER

_FEW_READS = 50
"""A day with no more reads than this, or than one in this many points, is not worth a column."""


class ReadColumns:
    """Rows are numbered in the order in which they were read. Row zero stands for no read."""

    def __init__(self, points_read: set[str]) -> None:
        """`points_read` is given the points whose reads are filed here."""
        self.points, self._points_read = PointNumbers(), points_read
        self._millitherms, self._amr_received = array("q", [0]), array("q", [NEVER])
        self._starts: list[int] = []
        self._makers: list[Callable[[int], Read]] = []
        self._line: tuple[list[str], pa.Array] = [], pa.array([], pa.int32())

    def add(
        self, millitherms: Sequence[int], amr_received: Sequence[int], make: Callable[[int], Read]
    ) -> pa.Array:
        """`make` gives the read at a position among these. Returns their rows."""
        self._starts.append(start := len(self._millitherms))
        self._makers.append(make)
        self._millitherms.extend(millitherms)
        self._amr_received.extend(amr_received)
        return pa.arange(start, len(self._millitherms)).cast(pa.int32())

    def read(self, row: int) -> Read:
        block = bisect_right(self._starts, row) - 1
        return self._makers[block](row - self._starts[block])

    def numbers_of(self, points: list[str]) -> pa.Array:
        """One day after another is asked about the same points."""
        if self._line[0] != points:
            self._line = points, pa.array(map(self.points.by_id.get, points), pa.int32())
        return self._line[1]

    def usual(self, rows: pa.Array, deadline: int) -> list[int]:
        is_timely = pc.less_equal(viewed(self._amr_received).take(rows), constant(deadline))
        usage = pc.if_else(is_timely, viewed(self._millitherms).take(rows), constant(UNUSUAL))
        return integers(usage.fill_null(constant(UNUSUAL))).tolist()

    def file(
        self,
        batches: Sequence[pa.RecordBatch],
        reads: MutableMapping[date, MutableMapping[str, Reads]],
        coming: Iterable[Placed],
    ) -> Iterator[Placed]:
        """Files each `row` under its `day` and `point`, unless it would meet another read there.

        Those are given back, in order. The reads that are `coming` count as being there.
        """
        if not batches:
            return iter(())
        ids, left, expected = self.points.ids, [], defaultdict(list)
        for day, point, _ in coming:
            expected[day].append(point)
        table = pa.concat_batches(batches).sort_by("day")
        self._points_read.update(map(ids.__getitem__, table["point"].unique().to_pylist()))
        days, start = pc.run_end_encode(table["day"]), 0
        for ordinal, stop in zip(days.values.to_pylist(), days.run_ends.to_pylist(), strict=True):
            own, day, start = table[start:stop], date.fromordinal(ordinal), stop
            column = reads[day]
            if len(column) + len(own) > max(_FEW_READS, len(ids) // _FEW_READS):
                if not isinstance(column, _Day):
                    column = reads[day] = _Day(self, column)
                own = own.filter(column.take_in(own["point"], own["row"], expected[day]))
            left.append(own)
        met = pa.concat_batches(left or [table]).sort_by("row")
        return (
            (date.fromordinal(ordinal), ids[point], self.read(row))
            for ordinal, point, row in zip(*(integers(c, "i") for c in met.columns), strict=True)
        )


class _Day(InColumns):
    """A point has a row here or a cell, never both."""

    def __init__(self, columns: ReadColumns, cells: MutableMapping[str, Reads]) -> None:
        self._columns, self._cells, self._numbers = columns, cells, columns.points.by_id
        self._rows = array("i")
        """By the point's number."""
        self._count = 0

    def _all_rows(self) -> pa.Array:
        """With the points that have been numbered since."""
        self._rows.frombytes(bytes(self._rows.itemsize * (len(self._numbers) - len(self._rows))))
        return viewed(self._rows)

    def take_in(self, points: pa.Array, rows: pa.Array, expected: Iterable[str]) -> pa.Array:
        """Tells for each row whether it was left out, because it would meet another read."""
        old = self._all_rows().take(points)
        self._set(points, rows)
        taken = pc.or_(pc.not_equal(self._all_rows().take(points), rows), old.cast(pa.bool_()))
        others = pa.array(map(self._numbers.get, chain(self._cells, expected)), pa.int32())
        meets = pc.is_in(points, pa.concat_arrays([points.filter(taken), others]))
        self._set(points.filter(meets), old.filter(meets))
        self._count += meets.false_count
        return meets

    def _set(self, points: pa.Array, rows: pa.Array) -> None:
        # Arrow goes through all the points, which a folder of many small files cannot afford.
        if len(rows) * _FEW_READS > len(self._rows):
            new = pc.scatter(rows, points, max_index=len(self._rows) - 1)
            self._rows = integers(pc.coalesce(new, viewed(self._rows)), "i")
            return
        for point, row in zip(integers(points, "i"), integers(rows, "i"), strict=True):
            self._rows[point] = row

    def usual(self, points: list[str], deadline: int) -> list[int]:
        rows = self._all_rows().take(self._columns.numbers_of(points))
        return self._columns.usual(rows, deadline)

    def _row(self, point: str) -> int:
        number = self._numbers.get(point, len(self._rows))
        return self._rows[number] if number < len(self._rows) else 0

    def get(self, point: str, default: Any = None) -> Any:
        row = self._row(point)
        return (self._columns.read(row),) if row else self._cells.get(point, default)

    def __getitem__(self, point: str) -> Reads:
        row = self._row(point)
        return (self._columns.read(row),) if row else self._cells[point]

    def __contains__(self, point: Any) -> bool:
        return bool(self._row(point)) or point in self._cells

    def __setitem__(self, point: str, cell: Reads) -> None:
        if self._row(point):
            del self[point]
        self._cells[point] = cell

    def __delitem__(self, point: str) -> None:
        if self._row(point):
            self._rows[self._numbers[point]] = 0
            self._count -= 1
        else:
            del self._cells[point]

    def __iter__(self) -> Iterator[str]:
        return chain(compress(self._columns.points.ids, self._rows), self._cells)

    def __len__(self) -> int:
        return self._count + len(self._cells)
