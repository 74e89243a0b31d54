"""Writing CSV, and text that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TextIO

from citygate.files.formats.cells import ESCAPED

_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def safe_text(text: str) -> str:
    """Text that no spreadsheet takes for a formula. Reading it gives the original back."""
    risky = _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if risky or ESCAPED.match(text) else text


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return format(value if value else value.copy_abs(), "f")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else safe_text(str(value))


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
