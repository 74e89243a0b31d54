"""Long delimited text as columns of text, a block of rows at a time.

Arrow splits a block only if it must do so as `csv` would. Any other block goes through `csv`.
"""

import re
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from io import StringIO
from itertools import chain
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from citygate.files.findings import UnreadableError
from citygate.files.formats.cells import Grid, Row
from citygate.files.formats.delimited import rows_in

_BLOCK_ROWS = 10_000


class Columns(NamedTuple):
    lines: Sequence[int]
    cells: Sequence[pa.Array]
    row: Callable[[int], list[str]]
    """The row at a position, as it is."""
    misfits: Collection[int] = ()
    """The positions of the rows that stop short of the header, or go beyond it."""


def constant(value: int | str) -> pa.Scalar:
    """Left to guess a constant's type, Arrow takes longer than over a whole column."""
    return pa.scalar(value, pa.string() if isinstance(value, str) else pa.int64())


def matches(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def integers(column: pa.Array, typecode: Literal["i", "q"] = "q") -> "array[int]":
    """With no Python object for each. Null is zero."""
    kind = pa.int32() if typecode == "i" else pa.int64()
    filled, found = pa.concat_arrays([column.cast(kind).fill_null(0)]), array(typecode)
    found.frombytes(filled.buffers()[1][: len(filled) * found.itemsize])
    return found


def viewed(numbers: "array[int]") -> pa.Array:
    """The other way, with no copy. They cannot grow while it is in use."""
    kind = pa.int32() if numbers.typecode == "i" else pa.int64()
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])


def texts(column: pa.Array) -> Callable[[int], str]:
    """For one cell at a time, several times faster than Arrow gives it."""
    _, offsets, data = pa.concat_arrays([column.fill_null("")]).buffers()
    starts, content = memoryview(offsets).cast("i"), bytes(data)
    return lambda at: content[starts[at] : starts[at + 1]].decode()


def _from_rows(block: list[Row], width: int) -> Columns:
    lines, rows = zip(*block, strict=True)
    misfits = [at for at, row in enumerate(rows) if len(row) < width or any(row[width:])]
    fitted = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
    cells = [pa.array(column, pa.string()) for column in zip(*fitted, strict=True)]
    return Columns(lines, cells, rows.__getitem__, misfits)


def _by_csv(grid: Grid, blocks: Iterable[str], first: int, width: int) -> Iterator[Columns]:
    rows = rows_in(chain.from_iterable(map(StringIO, blocks)), grid.delimiter, grid.label, first)
    block: list[Row] = []
    try:
        for row in rows:
            block.append(row)
            if len(block) == _BLOCK_ROWS:
                yield _from_rows(block, width)
                block = []
    except UnreadableError:
        # The rows above a stray quote are still checked.
        yield from [_from_rows(block, width)] if block else ()
        raise
    yield from [_from_rows(block, width)] if block else ()


def _by_arrow(text: str, delimiter: str, width: int) -> list[pa.Array]:
    """No columns, unless every row fits the header."""
    content = text.encode()
    types = {f"f{at}": pa.string() for at in range(width)}
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(
                use_threads=False, block_size=len(content), autogenerate_column_names=True
            ),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
        )
    except pa.ArrowInvalid:
        return []
    if table.num_columns < width or set(table.schema.types[width:]) - {pa.null()}:
        return []
    return [column.chunk(0) for column in table.combine_chunks().columns[:width]]


def _from_cells(cells: list[pa.Array], first: int) -> Columns:
    lines = range(first, first + len(cells[0]))
    return Columns(lines, cells, lambda at: [column[at].as_py() for column in cells])


def _has_only_plain_quotes(text: str, delimiter: str) -> bool:
    """Each pair is around a whole cell, on one line."""
    end = re.escape(delimiter) + r"\n"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"{end}]*)[{end}]'
    return '"' not in text or matches(constant(text), f"(?:{cell})*").as_py()


def _from_line(blocks: Iterator[str], line: int) -> Iterator[str]:
    above = line - 1
    for text in blocks:
        *skipped, rest = text.split("\n", above)
        above -= len(skipped)
        if rest:
            yield rest


def columns_in(grid: Grid, header_line: int, width: int) -> Iterator[Columns]:
    """The rows below the header."""
    assert grid.blocks
    first = next((line for line, _ in grid.rows() if line > header_line), None)
    if first is None:
        return
    blocks = _from_line(grid.blocks(), first)
    for text in blocks:
        if not _has_only_plain_quotes(text, grid.delimiter):
            # A cell may run on into the next block.
            yield from _by_csv(grid, chain([text], blocks), first, width)
        elif cells := _by_arrow(text, grid.delimiter, width):
            yield _from_cells(cells, first)
            first += len(cells[0])
        else:
            yield from _by_csv(grid, [text], first, width)
            first += text.count("\n")
    pa.default_memory_pool().release_unused()


def samples(
    block: Columns, columns: Collection[int], kinds: Sequence[str]
) -> list[tuple[int, int, str]]:
    """Each distinct cell's first line, its column and its text, in the order of the file.

    Of the cells whose first match among the patterns `kinds` is the same, only the first.
    """
    found = []
    for at in columns:
        firsts, rest = [], block.cells[at].unique()
        for kind in kinds:
            alike = matches(rest, kind)
            firsts.append(rest.filter(alike)[:1])
            rest = rest.filter(pc.invert(alike))
        cells = pa.concat_arrays([*firsts, rest])
        places = pc.index_in(cells, block.cells[at]).to_pylist()
        pairs = zip(places, cells.to_pylist(), strict=True)
        found += [(block.lines[place], at, cell) for place, cell in pairs if cell]
    return sorted(found, key=lambda sample: sample[0])
