"""CSV and its kin: cells between commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from citygate.files.findings import UnreadableError
from citygate.files.formats.cells import Grid, Progress, Row, Score
from citygate.files.formats.encoding import TextFile
from citygate.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS, MEGABYTE

DELIMITERS = ",;\t|"
_SHORT_BYTES = 32_768
"""A few hundred rows are read one by one in less time than Arrow takes to load."""
_BLOCK_CHARACTERS = MEGABYTE
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def _delimiter(first_lines: list[str], score: Score) -> str:
    """The one under which some line is the best header."""
    if first_lines and (hint := _EXCEL_HINT.fullmatch(first_lines[0])) and hint[1] in DELIMITERS:
        return hint[1]

    def merit(delimiter: str) -> tuple[int, int]:
        best = 0, 0
        with suppress(csv.Error):
            for cells in csv.reader(first_lines, delimiter=delimiter, skipinitialspace=True):
                best = max(best, (score(cells[:MAX_COLUMNS]), len(cells)))
        return best

    return max(DELIMITERS, key=merit)


def rows_in(lines: Iterable[str], delimiter: str, label: str, first: int = 1) -> Iterator[Row]:
    # Unless it is strict, a quote that is never closed swallows the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        cause = (
            f"a quote is stray or never closed, or a cell is too long ({error}). "
            "Close the quote, and double any quote inside a quoted cell."
        )
        raise UnreadableError(label, line, cause) from None


def read_delimited(text: TextFile, score: Score, progress: Progress | None) -> Grid:
    filled = (line for line in text.lines() if line.strip())
    delimiter = _delimiter(list(islice(filled, MAX_TITLE_ROWS + 1)), score)
    is_long = text.path.stat().st_size > _SHORT_BYTES
    return Grid(
        label=text.label,
        rows=lambda: rows_in(text.lines(progress), delimiter, text.label),
        delimiter=delimiter,
        has_quotes=text.has_quotes,
        blocks=partial(text.blocks, _BLOCK_CHARACTERS, progress) if is_long else None,
    )
