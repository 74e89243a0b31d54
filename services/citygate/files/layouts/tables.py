"""The table in a grid: its header, and the rows that hold data.

`read_tables` is the way in for a file that is not one of the inputs.
"""

import re
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import dropwhile, islice
from pathlib import Path

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.cells import Grid, Row, Score, squashed, trimmed, words_of
from citygate.files.formats.delimited import DELIMITERS
from citygate.files.formats.detection import grids_of
from citygate.files.layouts.vocabulary import NO_VALUE
from citygate.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from citygate.files.values.conventions import Conventions
from citygate.files.values.dates import MONTHS

_trimmed = lru_cache(maxsize=4096, typed=True)(trimmed)
_TOTAL_LABEL = re.compile(
    r"^(sum|average):?$|(^|\s)(sub-?)?totals?(:|$| \(| (for|of|all|usage|therms|due|amount)\b)",
    re.IGNORECASE,
)
_SHORTEST_DATE = re.compile(r"(?=.*[0-9]).{5}")
_DATE_LIKE = re.compile(
    rf"[0-9][-/][0-9]|[0-9]\.[0-9]+\.[0-9]|({'|'.join(MONTHS)})\W+[0-9]", re.IGNORECASE
)


@dataclass
class Table:
    grid: Grid
    findings: Findings
    header_line: int
    header: list[str]
    """As written, up to the last column that has a name."""
    titles: Sequence[str] = ()
    first_rows: Sequence[list[str]] = ()
    """A few of those below the header."""
    date_columns: Sequence[int] = ()
    """Where they are known."""

    @cached_property
    def names(self) -> list[str]:
        """The header in lower case with underscores: "Gas Day" is `gas_day`."""
        return ["_".join(words_of(name)) for name in self.header]

    def raw_rows(self) -> Iterator[Row]:
        rows = self.grid.rows()
        next(dropwhile(lambda row: row[0] < self.header_line, rows), None)
        return rows

    def _is_dated(self, cells: list[str], label: str) -> bool:
        if self.date_columns:
            dates = (cells[at] for at in self.date_columns)
            return any(cell != label and _SHORTEST_DATE.search(cell) for cell in dates)
        return any(cell != label and _DATE_LIKE.search(cell) for cell in cells)

    def _left_out_as(self, cells: list[str], filled: list[str]) -> str | None:
        first = filled[0]
        # An ESCO may be called Total, but then its row has a date.
        if _TOTAL_LABEL.search(first) and not self._is_dated(cells, first):
            return "a total"
        if first.partition(" ")[0] == "#" and not self._is_dated(cells, first):
            return "a remark"
        if len(filled) == 1 and len(self.header) > 1:
            is_words = re.search(r"[^\W\d]\S* +\S|\S +[^\W\d]|^[-=_*#`]{3}", first)
            is_a_row = any(first.count(each) >= len(self.header) - 1 for each in DELIMITERS)
            return "a remark" if is_words and not is_a_row else None
        return None

    def data_in(self, line: int, raw: Sequence[str]) -> list[str] | None:
        """The row's trimmed cells, one for each column; or None, if it holds no data."""
        cells, width = list(map(_trimmed, raw)), len(self.header)
        if not (filled := list(filter(None, cells))):
            return None
        cells += [""] * (width - len(cells))
        if what := self._left_out_as(cells, filled):
            self.findings.note(self.grid.label, f"left out as {what}.", line)
        elif len(cells) > width and any(cells[width:]):
            extra = quoted(next(filter(None, cells[width:])))
            cause = f"{extra} is beyond the last column. Put quotes around a cell that holds"
            self.findings.refuse(
                self.grid.label, line, f"{cause} the delimiter, or name the column."
            )
        elif not self._repeats_header(cells):
            return cells[:width]
        return None

    def _repeats_header(self, cells: Sequence[str]) -> bool:
        if cells[len(self.header) - 1][:1].casefold() != self.header[-1][:1].casefold():
            return False
        return all(squashed(a) == squashed(b) for a, b in zip(cells, self.header, strict=False))

    def rows_again(self, lines: Container[int] | None = None) -> Iterator[Row]:
        """The rows of data, for evidence. Nothing is said of the others a second time."""
        for line, raw in self.raw_rows():
            if lines is None or line in lines:
                with self.findings.trial():
                    cells = self.data_in(line, raw)
                if cells:
                    yield line, cells

    def first_values(self, at: int) -> list[str]:
        """From a column's first rows, less blanks and a repeated header."""
        cells = (row[at] for row in self.first_rows if at < len(row))
        return [c for c in cells if c.casefold() not in NO_VALUE and c != self.header[at]]

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row of data with its line, by `names`."""
        for line, raw in self.raw_rows():
            if cells := self.data_in(line, raw):
                yield line, dict(zip(self.names, cells, strict=True))

    def conventions(self, numbers: Collection[str], dates: Collection[str]) -> Conventions:
        """Parsers that judge by the columns with these `names`."""
        number_columns, date_columns = (
            [at for at, name in enumerate(self.names) if name in each] for each in (numbers, dates)
        )
        return Conventions(
            self.grid,
            self.findings,
            number_columns,
            date_columns,
            header_line=self.header_line,
            width=len(self.header),
        )


def table_in(grid: Grid, score: Score, findings: Findings) -> Table | None:
    """The header is the first row that scores best. An empty grid has no table."""
    rows = ((line, list(map(trimmed, cells))) for line, cells in grid.rows())
    first = list(islice((row for row in rows if any(row[1])), MAX_TITLE_ROWS + 1))
    if not first:
        return None
    line, header = max(first, key=lambda row: score(row[1][:MAX_COLUMNS]))
    while not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise UnreadableError(grid.label, line, f"past the limit of {MAX_COLUMNS:,} columns.")
    for above, _ in first:
        if above < line:
            findings.note(grid.label, "left out as a title.", above)
    titles = [" ".join(filter(None, cells)) for above, cells in first if above < line]
    return Table(grid, findings, line, header, titles, [row for at, row in first if at > line])


def read_tables(
    path: Path, wanted: Mapping[str, Collection[str]], findings: Findings
) -> list[Table]:
    """The tables of a file in any format: one, or one for each sheet that has a wanted column.

    `wanted` maps each column's name to its other wordings, which `Table.names` gives as that name.
    Bad rows go to `findings`; call its `stop_if_refused` after the last row.
    """
    meanings = {squashed(each): name for name, others in wanted.items() for each in (*others, name)}

    def score(cells: Sequence[str]) -> int:
        return len({meanings.get(squashed(cell)) for cell in cells} - {None})

    tables = []
    for grid in grids_of(path, path.name, score, findings):
        table = table_in(grid, score, findings)
        if table and score(table.header):
            names = [meanings.get(squashed(name), name) for name in table.names]
            for name in wanted:
                if names.count(name) > 1:
                    cause = f"more than one column could be {name}. Rename all but one."
                    raise UnreadableError(grid.label, table.header_line, cause)
            table.names = names
            tables.append(table)
        elif table:
            findings.note(grid.label, "no column is known, so it was left out.")
    if not tables:
        cause = f"no header was found. Name the columns: {', '.join(wanted)}."
        raise UnreadableError(path.name, None, cause)
    return tables
