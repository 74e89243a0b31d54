"""Grids of cells, and the text of a cell."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from unicodedata import normalize

Row = tuple[int, list[str]]
"""A line number, and the cells that start on it."""
Score = Callable[[Sequence[str]], int]
"""How many of the wanted columns a row names, were it the header."""
Progress = Callable[[str, int, int], None]
"""Is told what is being worked on, how much of it is done, and how much there is."""

_INVISIBLE = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
ESCAPED = re.compile(r"'+(\s*[=+\-@]|[\t\r]|[0-9]+\Z)")
"""Text after a quote mark that only keeps a spreadsheet from running or changing it."""
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


class Number(str):
    """A cell that its format stores as a number, so its point is surely a decimal point."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells, from any format."""

    label: str
    rows: Callable[[], Iterator[Row]]
    """Each call starts again from the top."""
    delimiter: str = ""
    has_quotes: bool = False
    blocks: Callable[[], Iterator[str]] | None = None
    """Of delimited text that is long enough to read by column: whole lines, with line feeds."""
    sheet: str = ""


def trimmed(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from changing text."""
    if isinstance(cell, Number):
        return cell
    text = cell.strip(_INVISIBLE)
    if not text.isascii():
        # Two ids that look the same must be the same, whichever system saved each.
        text = normalize("NFC", text).replace("\xa0", " ")
    if text[:1] == "'" and ESCAPED.match(text):
        return text[1:]
    if text[:1] == "=" and (match := _TEXT_FORMULA.fullmatch(text)):
        return match[1]
    return text


def words_of(text: str) -> list[str]:
    """In lower case, split at anything but a letter or digit, and inside camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", text))
    return re.findall(r"[^\W_]+", spaced.casefold())


def squashed(text: str) -> str:
    """The same for any case, spacing or punctuation."""
    return "".join(words_of(text))
