"""Which format a file has. Its content decides, since names often lie."""

import re
from pathlib import Path
from typing import Literal

from citygate.files.findings import Findings, UnreadableError
from citygate.files.formats.cells import Grid, Progress, Score
from citygate.files.formats.delimited import read_delimited
from citygate.files.formats.encoding import declared_encoding, open_text
from citygate.files.formats.json_records import read_json
from citygate.files.limits import MAX_FILE_BYTES, MEGABYTE

SUFFIXES = (".csv", ".tsv", ".tab", ".psv", ".txt", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm")

Format = Literal["workbook", "xml", "json", "delimited"]

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV.",
    b"\x1f\x8b": "compressed. Unpack it first.",
    b"%PDF": "a PDF. Ask for the data as CSV or xlsx.",
}


def _start_of(path: Path, label: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise UnreadableError(label, None, "not a plain file. Save it to one first.")
        if path.stat().st_size > MAX_FILE_BYTES:
            cause = f"past the limit of {MAX_FILE_BYTES // MEGABYTE:,} MB. Split it."
            raise UnreadableError(label, None, cause)
        with path.open("rb") as stream:
            return stream.read(4096)
    except OSError as error:
        raise UnreadableError(label, None, f"cannot be read: {error.strerror}.") from None


def format_of(path: Path, label: str) -> Format:
    start = _start_of(path, label)
    if start.startswith(b"PK\x03\x04"):
        return "workbook"
    for mark, what in _FOREIGN.items():
        if start.startswith(mark):
            raise UnreadableError(label, None, f"it is {what}")
    text = start.decode(declared_encoding(start) or "utf-8", "replace")
    if re.search("[\x00-\x08]", text.rstrip("\x00") or text):
        raise UnreadableError(label, None, "not text. Save it as CSV, xlsx or JSON.")
    if re.match(r"\s*<[?!\w]", text):
        return "xml"
    return "json" if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) else "delimited"


def grids_of(
    path: Path, label: str, score: Score, findings: Findings, progress: Progress | None = None
) -> list[Grid]:
    kind = format_of(path, label)
    if kind == "xml":
        raise UnreadableError(label, None, "it is XML or HTML. Save it as CSV or xlsx.")
    if kind == "workbook":
        # openpyxl is slow to load, and most runs never need it.
        from citygate.files.formats.workbook import read_workbook

        return read_workbook(path, label, findings, progress)
    text = open_text(path, label, _start_of(path, label), findings)
    return [read_json(text, progress) if kind == "json" else read_delimited(text, score, progress)]
