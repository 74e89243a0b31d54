"""Files that people send, read as the command line reads them but within tighter limits."""

import asyncio
import gzip
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from decimal import Decimal
from io import BytesIO
from lzma import LZMAError
from pathlib import Path
from typing import TypeVar
from zipfile import BadZipFile, ZipFile, is_zipfile

from citygate.errors import BadInputError
from citygate.files.findings import Findings
from citygate.files.inputs import check_inputs
from citygate.files.options import ReadOptions
from citygate.reports.bill import read_bill
from citygate.rules.entries import MOST_FACTS, Row
from citygate.rules.tariff import Tariff
from citygate_contracts import decode

T = TypeVar("T")

_MOST_UNPACKED_BYTES = 16 * 2**20
_MOST_LINES_SAID = 30


def _contents(content: bytes) -> Iterator[bytes]:
    if content[:2] == b"\x1f\x8b":
        yield gzip.GzipFile(fileobj=BytesIO(content)).read(_MOST_UNPACKED_BYTES + 1)
    elif is_zipfile(BytesIO(content)):
        with ZipFile(BytesIO(content)) as archive:
            for each in archive.infolist():
                yield archive.open(each).read(_MOST_UNPACKED_BYTES + 1)


def _check_unpacked_size(content: bytes) -> None:
    """The services may share this process, and with it its memory."""
    left, size = [content], 0
    try:
        while left:
            for inner in _contents(left.pop()):
                if (size := size + len(inner) + 1000) > _MOST_UNPACKED_BYTES:
                    raise BadInputError("The file unpacks past the console's limit of 16 MB.")
                left.append(inner)
    except (BadZipFile, OSError, EOFError, ValueError, RuntimeError, zlib.error, LZMAError):
        raise BadInputError("The file is damaged, or has a password.") from None


def _reading(name: str, content: bytes, read: Callable[[Path], T]) -> T:
    _check_unpacked_size(content)
    with tempfile.TemporaryDirectory(prefix="citygate-") as folder:
        path = Path(folder, re.sub(r"[^A-Za-z0-9_. -]", "_", name)[-100:].strip(". ") or "upload")
        path.write_bytes(content)
        try:
            return read(path)
        except BadInputError as error:
            lines = str(error).replace(f"{folder}/", "").splitlines()
            shown = lines[:_MOST_LINES_SAID] + ["And more."] * (len(lines) > _MOST_LINES_SAID)
            raise BadInputError("\n".join(shown)) from None


async def rows_in(
    name: str, content: bytes, options: ReadOptions, tariff: Tariff, *, manual: bool
) -> tuple[list[Row], list[str]]:
    """With the reader's notes. With `manual`, that is the source of reads that name none."""

    def read(path: Path) -> tuple[list[Row], list[str]]:
        defaults = ReadOptions.model_validate({"set": {"source": "manual"}} if manual else {})
        checked = check_inputs([path], tariff, options.over(defaults))
        if checked.count > MOST_FACTS:
            raise BadInputError(
                f"The file has {checked.count:,} facts; the most is {MOST_FACTS:,}."
            )
        rows = [(kind, decode(raw)) for kind, _, raw in checked.messages()]
        for kind, fields in rows:
            if kind not in checked.with_revisions:
                fields.pop("revision", None)
        return rows, checked.notes

    return await asyncio.to_thread(_reading, name, content, read)


async def bill_in(
    name: str, content: bytes, account_id: str | None, tariff: Tariff
) -> tuple[dict[str, Decimal], list[str]]:
    findings = Findings()

    def read(path: Path) -> dict[str, Decimal]:
        return read_bill(path, account_id, ReadOptions.from_flags(), findings, tariff)

    return await asyncio.to_thread(_reading, name, content, read), findings.notes
