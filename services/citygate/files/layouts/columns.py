"""A table's rows a few hundred at a time, turned into columns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from citygate.files.formats.cells import Row
from citygate.files.layouts.tables import Table

_BLOCK_ROWS = 500


class Columns(NamedTuple):
    lines: Sequence[int]
    column: Callable[[int], list[str]]
    """A row that does not fit the header has only empty cells here."""
    cells_on: Callable[[int], list[str]]
    """A line's row as it is."""


def _from_rows(rows: list[Row], width: int) -> Columns:
    by_line = dict(rows)
    fitted = list(by_line.values())
    if set(map(len, fitted)) != {width}:
        fitted = [r if len(r) >= width and not any(r[width:]) else [""] * width for r in fitted]
    return Columns(list(by_line), lambda at: list(map(itemgetter(at), fitted)), by_line.__getitem__)


def _from_text(first: int, text: str, delimiter: str, width: int) -> Columns:
    """One split for the whole block, in which each line's end is a cell of its own."""
    count, step = text.count("\n"), width + 1
    cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
    if len(cells) != count * step or cells[width::step].count("\n") != count:
        rows = (line.split(delimiter) for line in text.split("\n")[:-1])
        return _from_rows(list(enumerate(rows, first)), width)
    return Columns(
        range(first, first + count),
        lambda at: cells[at::step],
        lambda line: cells[(line - first) * step : (line - first) * step + width],
    )


def columns_in(table: Table) -> Iterator[Columns]:
    grid, width = table.grid, len(table.header)
    if not grid.unquoted_text:
        rows = table.raw_rows()
        while block := list(islice(rows, _BLOCK_ROWS)):
            yield _from_rows(block, width)
        return
    first = 1
    for text in grid.unquoted_text():
        above = max(table.header_line + 1 - first, 0)
        if data := text.split("\n", above)[-1]:
            yield _from_text(first + above, data, grid.delimiter, width)
        first += text.count("\n")
