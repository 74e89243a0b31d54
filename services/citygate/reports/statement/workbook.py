"""A statement as an xlsx workbook: a summary sheet, then a sheet for each table."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from textwrap import wrap

from citygate.reports.csv_text import safe_text
from citygate.reports.statement.layout import Document
from citygate.reports.statement.xlsx import Sheet, Style, packed
from citygate.reports.table import Cell, Table, cell_text
from citygate.reports.wording import printable

_WIDEST = 60


@cache
def _style(places: int | None, bold: bool, right: bool) -> Style:
    return Style("" if places is None else f"#,##0.{'0' * places}".rstrip("."), bold, right)


def _cell(value: Cell, bold: bool, right: bool) -> tuple[str, Style]:
    if value is None or isinstance(value, str):
        return safe_text(printable(value)) if value else "", _style(None, bold, right)
    digits = format(Decimal(value), "f")
    return digits, _style(len(digits.partition(".")[2]), bold, right)


def _add_row(
    sheet: Sheet, cells: Sequence[Cell], *, bold: bool = False, right: Sequence[bool] = ()
) -> None:
    aligned = zip(cells, right or [False] * len(cells), strict=True)
    sheet.rows.append([_cell(value, bold, is_right) for value, is_right in aligned])


def _add_prose(sheet: Sheet, text: str) -> None:
    """In short rows, since one long one would shrink its whole page."""
    for line in wrap(printable(text), 110) or [""]:
        _add_row(sheet, [line])


def _add_table(sheet: Sheet, table: Table) -> None:
    totals = [table.total] if table.rows and table.total else []
    _add_row(sheet, table.columns, bold=True, right=table.numeric)
    for row in table.rows:
        _add_row(sheet, row)
    for row in totals:
        _add_row(sheet, row, bold=True)
    _add_prose(sheet, table.note if table.rows else table.empty)
    for at, cells in enumerate(zip(table.columns, *table.rows, *totals, strict=True)):
        longest = max(len(cell_text(cell)) for cell in cells if cell is not None)
        sheet.widths[at] = max(sheet.widths.get(at, 0), min(longest + 3, _WIDEST))


def as_xlsx(document: Document) -> bytes:
    charges, balance, *others = document.tables
    summary = Sheet("Summary", [], {}, has_header=False)
    _add_row(summary, [document.heading], bold=True)
    _add_prose(summary, document.note)
    _add_row(summary, [])
    _add_table(summary, charges)
    _add_table(summary, balance)
    _add_row(summary, [])
    _add_prose(summary, document.footer)
    sheets = [summary]
    for table in others:
        sheets.append(Sheet(table.title, [], {}, has_header=True))
        _add_table(sheets[-1], table)
    return packed(sheets)
