"""A statement as an xlsx workbook: a summary sheet, then a sheet for each table."""

from collections.abc import Sequence
from decimal import Decimal
from io import BytesIO
from textwrap import wrap

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from citygate.reports.csv_text import safe_text
from citygate.reports.statement.layout import Document
from citygate.reports.table import Cell, Table, cell_text
from citygate.reports.wording import printable

_BOLD = Font(name="Calibri", size=11, bold=True)
_RIGHT = Alignment(horizontal="right")
_WIDEST = 60


class _Sheet:
    def __init__(self, sheet: Worksheet) -> None:
        self._sheet, self._row = sheet, 0
        self._widths: dict[int, int] = {}
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.page_margins = PageMargins(0.5, 0.5, 0.5, 0.5)

    def prose(self, text: str) -> None:
        """In short rows, since one long one would shrink its whole page."""
        for line in wrap(printable(text), 110) or [""]:
            self.row(line)

    def row(self, *cells: Cell, bold: bool = False, right: Sequence[bool] = ()) -> None:
        self._row += 1
        for column, value in enumerate(cells, 1):
            if value is None or value == "":
                continue
            cell = self._sheet.cell(self._row, column)
            if isinstance(value, str):
                cell.value = safe_text(printable(value))
                cell.data_type = "s"
            else:
                # Given as digits, since openpyxl would write a Decimal by way of a float.
                cell.value = digits = format(Decimal(value), "f")
                cell.data_type = "n"
                cell.number_format = f"#,##0.{'0' * len(digits.partition('.')[2])}".rstrip(".")
            if bold:
                cell.font = _BOLD
            if right and right[column - 1]:
                cell.alignment = _RIGHT
            if len(cells) > 1:
                self._widths[column] = max(self._widths.get(column, 0), len(cell_text(value)))

    def table(self, table: Table) -> None:
        self.row(*table.columns, bold=True, right=table.numeric)
        for row in table.rows:
            self.row(*row)
        if table.rows and table.total:
            self.row(*table.total, bold=True)
        self.prose(table.note if table.rows else table.empty)
        for column, width in self._widths.items():
            self._sheet.column_dimensions[get_column_letter(column)].width = min(width + 3, _WIDEST)


def as_xlsx(document: Document) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    charges, balance, *others = document.tables
    summary = _Sheet(book.create_sheet("Summary"))
    summary.row(document.heading, bold=True)
    summary.prose(document.note)
    summary.row()
    summary.table(charges)
    summary.table(balance)
    summary.row()
    summary.prose(document.footer)
    for table in others:
        sheet = book.create_sheet(table.title)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        _Sheet(sheet).table(table)
    content = BytesIO()
    book.save(content)
    return content.getvalue()
