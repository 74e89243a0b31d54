"""A number for each service point of the long files, so that Arrow can file their reads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import accumulate, pairwise

import pyarrow as pa

from citygate.files.findings import UnreadableError
from citygate.files.formats.cells import trimmed
from citygate.files.formats.columns import Columns
from citygate.files.layouts.fields import identifier
from citygate_contracts.fields import check_id

Numbered = list[tuple[Columns, pa.Array]]
"""Null stands for an id that is not valid."""

_ROWS_FOR_EACH_POINT = 2
"""Arrow goes through the known cells again each time, so it is given more rows than that."""


class _Column:
    """One table's cells so far, each with its number. Python sees only those that are new."""

    def __init__(self, at: int, number_of: Callable[[str], int | None]) -> None:
        self._at, self._number_of = at, number_of
        self._cells, self._numbers = pa.array([], pa.string()), pa.array([], pa.int32())

    def _numbered(self, blocks: list[Columns]) -> Numbered:
        known = len(self._cells)
        columns = [self._cells, *(block.cells[self._at] for block in blocks)]
        encoded = pa.concat_arrays(columns).dictionary_encode()
        self._cells = encoded.dictionary
        new = pa.array(map(self._number_of, self._cells[known:].to_pylist()), pa.int32())
        self._numbers = pa.concat_arrays([self._numbers, new])
        numbers, ends = self._numbers.take(encoded.indices), accumulate(map(len, columns))
        return [(b, numbers[i:j]) for b, (i, j) in zip(blocks, pairwise(ends), strict=True)]

    def of(self, blocks: Iterator[Columns]) -> Iterator[Numbered]:
        gathered: list[Columns] = []
        try:
            for block in blocks:
                gathered.append(block)
                if sum(len(b.lines) for b in gathered) > _ROWS_FOR_EACH_POINT * len(self._cells):
                    yield self._numbered(gathered)
                    gathered = []
        except UnreadableError:
            # The rows above a stray quote are still checked.
            yield self._numbered(gathered)
            raise
        yield self._numbered(gathered)


class PointNumbers:
    def __init__(self) -> None:
        self.ids: list[str] = []
        self.by_id: dict[str, int] = {}
        self._number_of = cache(self._number)

    def _number(self, cell: str) -> int | None:
        try:
            point = check_id(identifier(trimmed(cell)))
        except ValueError:
            return None
        if (number := self.by_id.setdefault(point, len(self.ids))) == len(self.ids):
            self.ids.append(point)
        return number

    def of(self, blocks: Iterator[Columns], at: int) -> Iterator[tuple[Columns, pa.Array]]:
        """Each block, with the numbers of the points in one column. A thread reads ahead."""
        gathered = _Column(at, self._number_of).of(blocks)
        with ThreadPoolExecutor(1) as thread:
            coming = thread.submit(next, gathered, None)
            while (numbered := coming.result()) is not None:
                coming = thread.submit(next, gathered, None)
                yield from numbered
