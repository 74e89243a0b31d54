"""Which format a file has. Its content decides, since names often lie."""

import re
from pathlib import Path
from typing import Literal
from zipfile import BadZipFile, ZipFile

from citygate.files.findings import Findings, UnreadableError
from citygate.files.formats.cells import Grid, Progress, Score
from citygate.files.formats.delimited import read_delimited
from citygate.files.formats.encoding import declared_encoding, open_text
from citygate.files.formats.json_records import read_json
from citygate.files.limits import MAX_FILE_BYTES, MEGABYTE

SUFFIXES = (".csv", ".tsv", ".tab", ".psv", ".txt", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm")

Format = Literal["zip", "gzip", "workbook", "xml", "json", "delimited"]

_SAVE = "Save it as xlsx or CSV."
_UNPACK = "Unpack it first, or pack it as zip or gzip."
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": f"an old (xls) or password-protected Excel workbook. {_SAVE}",
    rb"%PDF": "a PDF. Ask for the data as CSV or xlsx.",
    rb"PAR1[\x00-\x1f]|PAR1.*PAR1\Z": "a Parquet file, which is not read. Export it as CSV.",
    rb"ARROW1": "an Arrow file, which is not read. Export it as CSV.",
    rb"SQLite format 3": "an SQLite database, which is not read. Export the table as CSV.",
    rb"BZh[1-9]1AY": f"packed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ": f"packed with xz. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"packed with Zstandard. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar[\x00 ]": f"a tar archive. {_UNPACK}",
}
_FOREIGN_TEXT = {
    r"\s*ISA([^\w\s])[0-9]{2}\1": "X12 EDI, which is not read. Have it translated to CSV.",
    r"\s*(UNA:\+|UNB\+)": "EDIFACT, which is not read. Have it translated to CSV.",
}
_FOREIGN_ZIPS = {
    "xl/workbook.bin": f"a binary (xlsb) Excel workbook. {_SAVE}",
    "META-INF/manifest.xml": f"an OpenDocument (ods) file. {_SAVE}",
    "word/document.xml": "a Word document. Ask for the data as CSV or xlsx.",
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


def _zip_format(path: Path, label: str) -> Format:
    try:
        with ZipFile(path) as archive:
            names = set(archive.namelist())
    except (BadZipFile, ValueError, RuntimeError, OSError):
        # Its reader says that it is damaged.
        return "zip" if path.suffix.lower() == ".zip" else "workbook"
    for name in sorted(names & _FOREIGN_ZIPS.keys()):
        raise UnreadableError(label, None, f"it is {_FOREIGN_ZIPS[name]}")
    return "workbook" if "[Content_Types].xml" in names else "zip"


def format_of(path: Path, label: str) -> Format:
    start = _start_of(path, label)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path, label)
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    text = start.decode(declared_encoding(start) or "utf-8", "replace")
    foreign = [what for mark, what in _FOREIGN.items() if re.match(mark, start, re.DOTALL)]
    foreign += [what for mark, what in _FOREIGN_TEXT.items() if re.match(mark, text)]
    if foreign:
        raise UnreadableError(label, None, f"it is {foreign[0]}")
    if re.search("[\x00-\x08]", text.rstrip("\x00") or text):
        raise UnreadableError(label, None, "not text. Save it as CSV, xlsx or JSON.")
    if re.match(r"\s*<[?!\w]", text):
        return "xml"
    return "json" if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) else "delimited"


def grids_of(
    path: Path, label: str, score: Score, findings: Findings, progress: Progress | None = None
) -> list[Grid]:
    kind = format_of(path, label)
    if kind in ("zip", "gzip"):
        raise UnreadableError(label, None, "it is an archive. Unpack it first.")
    if kind == "xml":
        raise UnreadableError(label, None, "it is XML or HTML. Save it as CSV or xlsx.")
    if kind == "workbook":
        # openpyxl is slow to load, and most runs never need it.
        from citygate.files.formats.workbook import read_workbook

        return read_workbook(path, label, findings, progress)
    text = open_text(path, label, _start_of(path, label), findings)
    return [(read_json if kind == "json" else read_delimited)(text, score, progress)]
