"""Which encoding a text file has, judged by all of its bytes."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from io import StringIO, TextIOWrapper
from itertools import chain
from pathlib import Path

from citygate.files.findings import Findings, UnreadableError
from citygate.files.formats.cells import Progress
from citygate.files.limits import MAX_LINE_CHARACTERS, MEGABYTE

_BLOCK_CHARACTERS = 16_384
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    path: Path
    label: str
    encoding: str
    has_quotes: bool
    longest_line: int
    """Exact only for long lines."""

    def blocks(self, characters: int, progress: Progress | None) -> Iterator[str]:
        """Whole lines, each of which ends in a line feed, whatever the file has."""
        if self.longest_line > MAX_LINE_CHARACTERS:
            cause = f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters."
            raise UnreadableError(self.label, None, cause)
        size = self.path.stat().st_size
        with self.path.open("rb") as raw, TextIOWrapper(raw, self.encoding) as stream:
            while block := stream.read(characters) + stream.readline():
                yield block if block[-1] == "\n" else f"{block}\n"
                if progress:
                    progress(self.label, raw.tell(), size)

    def lines(self, progress: Progress | None = None) -> Iterator[str]:
        return chain.from_iterable(map(StringIO, self.blocks(_BLOCK_CHARACTERS, progress)))


def declared_encoding(start: bytes) -> str | None:
    """By a byte-order mark, or by the zero bytes that UTF-16 gives Latin letters."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) // 3:
            return encoding
    return None


def _survey(path: Path, label: str, encoding: str) -> TextFile:
    has_quotes, longest, unfinished = False, 0, 0
    with path.open(encoding=encoding) as stream:
        while block := stream.read(MEGABYTE // 4):
            has_quotes = has_quotes or '"' in block
            first, last = block.find("\n"), block.rfind("\n")
            longest = max(longest, unfinished + (len(block) if first < 0 else first))
            unfinished = unfinished + len(block) if first < 0 else len(block) - last
    return TextFile(path, label, encoding, has_quotes, longest)


def _first_foreign_line(path: Path, encoding: str) -> int | None:
    with path.open(encoding=encoding, errors="replace") as stream:
        pieces = iter(lambda: stream.readline(MAX_LINE_CHARACTERS), "")
        return next((line for line, text in enumerate(pieces, 1) if "\ufffd" in text), None)


def _holds_utf8(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="ignore") as stream:
        return not all(block.isascii() for block in iter(lambda: stream.read(MEGABYTE), ""))


def open_text(path: Path, label: str, start: bytes, findings: Findings) -> TextFile:
    declared = declared_encoding(start)
    encoding = declared or "utf-8"
    try:
        return _survey(path, label, encoding)
    except UnicodeError:
        line = _first_foreign_line(path, encoding)
    # A file that is UTF-8 only in part would give one id two spellings.
    if not declared and not _holds_utf8(path):
        try:
            text = _survey(path, label, "cp1252")
        except UnicodeError:
            pass
        else:
            findings.note(label, "not UTF-8, so the file was read as Windows-1252.", line)
            return text
    cause = "the text is not all UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
    raise UnreadableError(label, line, cause)
