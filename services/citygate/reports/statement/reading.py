"""Reading one of our own statements back, as a bill to check."""

import re
import time
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from html.parser import HTMLParser
from pathlib import Path
from zipfile import is_zipfile

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.detection import format_of
from citygate.files.formats.workbook import read_workbook
from citygate.reports.table import MONEY
from citygate.reports.wording import KINDS
from citygate.rules.lines import line_id

Rows = list[list[str]]

_HEADING = re.compile(r"(?:Draft statement|Statement(?: \S+)??) for (.+), ([A-Z][a-z]+ [0-9]{4})")
_KINDS = {words: kind for kind, words in KINDS.items()}
_LONGEST_PAGE = 2**24


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[Rows] = [[[]]]
        """The first holds only the heading."""
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "table":
            self.tables.append([[]])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("h1", "th", "td"):
            self.tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("h1", "th", "td")

    def handle_data(self, data: str) -> None:
        if self._in_cell and self.tables[-1][-1]:
            self.tables[-1][-1][-1] += data


def _tables(path: Path) -> Iterator[Rows]:
    if is_zipfile(path):
        is_workbook = format_of(path, path.name) == "workbook"
        grids = read_workbook(path, path.name, Findings(), None) if is_workbook else []
        for grid in grids if grids and grids[0].sheet == "Summary" else ():
            yield [list(cells) for _, cells in grid.rows() if any(cells)]
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        if (start := file.read(20)).lower().startswith("<!doctype html"):
            (page := _Page()).feed(start + file.read(_LONGEST_PAGE))
            yield from ([row for row in table if row] for table in page.tables)


def _lines(table: Rows, account_id: str, month: str) -> Iterator[tuple[str, str]]:
    if not table or MONEY[0] not in table[0] or table[0][0] not in ("Gas day", "Period"):
        return
    for row in (dict(zip(table[0], cells, strict=False)) for cells in table[1:]):
        period, amount = row[table[0][0]], row.get(MONEY[0], "")
        if period.startswith(month) and amount not in ("", "–"):
            yield line_id(_KINDS[row.get("Charge", "Daily cashout")], account_id, period), amount


def read_statement(path: Path, findings: Findings) -> dict[str, Decimal] | None:
    """Amounts by line id, or None if the file is not one of our statements."""
    tables = _tables(path)
    first = next(tables, None)
    if not (heading := first and _HEADING.fullmatch(first[0][0])):
        return None
    amounts: dict[str, Decimal] = {}
    try:
        month = time.strftime("%Y-%m", time.strptime(heading[2], "%B %Y"))
        for table in tables:
            lines = _lines(table, heading[1], month)
            amounts |= {name: Decimal(text.replace(",", "")) for name, text in lines}
            if table[1:] and "Restated to ($)" in table[0] and table[1][0][:1].isdigit():
                findings.note(path.name, "changes to earlier months are not checked.")
        if not all(each.is_finite() and each.adjusted() < 20 for each in amounts.values()):
            raise InvalidOperation
    except (KeyError, ValueError, InvalidOperation):
        cause = f"{quoted(heading[0])} has a charge or an amount that we never wrote."
        raise UnreadableError(path.name, None, cause) from None
    return {name: amount for name, amount in amounts.items() if amount} or amounts
