"""Excel workbooks: a grid for each sheet."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.cells import Grid, Number, Progress, Row
from citygate.files.limits import (
    MAX_COLUMNS,
    MAX_DOCUMENT_BYTES,
    MAX_PACKING_RATIO,
    MAX_SHEET_ROWS,
    MEGABYTE,
)

_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")
_EXCEL_DIGITS = 15


@contextmanager
def _as_workbook(label: str) -> Iterator[None]:
    try:
        yield
    except (UnreadableError, PermissionError):
        raise
    except Exception as error:  # A damaged archive fails in any of a dozen libraries' ways.
        cause = f"not a readable xlsx workbook ({type(error).__name__}). Save it again, or as CSV."
        raise UnreadableError(label, None, cause) from None


def _inspect(path: Path, label: str) -> bool:
    """Refuses a bomb before it is unpacked. Returns whether any cell has a formula."""
    with ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(MAX_DOCUMENT_BYTES, MEGABYTE + MAX_PACKING_RATIO * path.stat().st_size):
            cause = (
                f"it unpacks to {size // MEGABYTE:,} MB, past the limit of "
                f"{MAX_DOCUMENT_BYTES // MEGABYTE} MB or {MAX_PACKING_RATIO} times its size. "
                "Save it as CSV."
            )
            raise UnreadableError(label, None, cause)
        for member in archive.infolist():
            with archive.open(member) as stream:
                tail = b""
                while "worksheets/" in member.filename and (block := stream.read(MEGABYTE)):
                    if _FORMULA_TAG.search(tail + block):
                        return True
                    tail = block[-16:]
    return False


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    # Given a path, openpyxl would judge the file by its name.
    with path.open("rb") as stream:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(stream, read_only=True, data_only=values, keep_links=False)
        with closing(book):
            yield book


def _sheet_rows(path: Path, sheet: str, *, values: bool) -> Iterator[Any]:
    with _opened(path, values=values) as book:
        # Some programs understate a sheet's size, which would cut rows off.
        book[sheet].reset_dimensions()
        yield from book[sheet].iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A sheet stores binary fractions, and Excel shows the 15 digits that they hold exactly.
        digits = format(value, f".{_EXCEL_DIGITS}G")
        padded = digits.isdigit() and re.fullmatch("0+", cell.number_format or "")
        return Number(digits.zfill(len(cell.number_format)) if padded else digits)
    if isinstance(value, datetime):
        # For the same reason 10:00 may be stored as a hair less.
        moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        shows_time = "h" in (cell.number_format or "").lower()
        return str(moment) if shows_time else str(moment).removesuffix(" 00:00:00")
    return str(value)


def _rows(
    path: Path, label: str, sheet: str, has_formulas: bool, progress: Progress | None
) -> Iterator[Row]:
    with _as_workbook(label):
        written = _sheet_rows(path, sheet, values=False) if has_formulas else repeat(())
        pairs = zip(_sheet_rows(path, sheet, values=True), written, strict=False)
        for line, (row, formulas) in enumerate(pairs, 1):
            cells = [_text(cell) for cell in row[:MAX_COLUMNS]]
            if line > MAX_SHEET_ROWS or any(cell.value is not None for cell in row[MAX_COLUMNS:]):
                cause = f"past the limit of {MAX_SHEET_ROWS:,} rows or {MAX_COLUMNS:,} columns."
                raise UnreadableError(label, line, cause)
            for at, cell in enumerate(formulas[:MAX_COLUMNS]):
                if cell.data_type == "f" and row[at].value is None and row[at].data_type == "n":
                    cells[at] = "#UNCALCULATED!"
            if progress and not line % 1000:
                progress(label, line, 0)
            yield line, cells


def read_workbook(
    path: Path, label: str, findings: Findings, progress: Progress | None
) -> list[Grid]:
    with _as_workbook(label):
        has_formulas = _inspect(path, label)
        with _opened(path, values=True) as book:
            states = {sheet.title: sheet.sheet_state for sheet in book.worksheets}
    grids = []
    for sheet, state in states.items():
        name = f"{label}, sheet {quoted(sheet)}" if len(states) > 1 else label
        if state == "visible":
            rows = partial(_rows, path, name, sheet, has_formulas, progress)
            grids.append(Grid(name, rows, sheet=sheet))
        else:
            findings.note(name, "hidden, so it was left out.")
    return grids
