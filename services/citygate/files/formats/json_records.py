"""JSON and JSON Lines, as a grid with a column for each name that any record has."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from citygate.files.findings import UnreadableError, quoted
from citygate.files.formats.cells import Grid, Number, Progress, Row, squashed
from citygate.files.formats.encoding import TextFile
from citygate.files.limits import MAX_COLUMNS, MAX_DOCUMENT_BYTES, MAX_LINE_CHARACTERS, MEGABYTE

Record = tuple[int, Any]

_BETWEEN = re.compile(r"[\s,\ufeff]*")
_column = lru_cache(maxsize=MAX_COLUMNS)(squashed)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen = set()
    for name, _ in pairs:
        if _column(name) in seen:
            raise ValueError(f"{quoted(name)} is given twice in one record")
        seen.add(_column(name))
    return dict(pairs)


_DECODER = json.JSONDecoder(
    parse_float=Number, parse_int=Number, parse_constant=str, object_pairs_hook=_object
)


def _values(document: str, at: int, line: int, label: str) -> Iterator[Record]:
    """The values from `at`, which is on `line`, to the end of their list or of the text."""
    counted = at
    while between := _BETWEEN.match(document, at):
        at = between.end()
        if document[at : at + 1] in ("", "]"):
            return
        line, counted = line + document.count("\n", counted, at), at
        try:
            value, at = _DECODER.raw_decode(document, at)
        except json.JSONDecodeError as error:
            line += document.count("\n", counted, min(error.pos, len(document.rstrip())))
            raise UnreadableError(label, line, f"not JSON: {error.msg}.") from None
        except ValueError as error:
            raise UnreadableError(label, line, f"{error}. Keep one.") from None
        except RecursionError:
            raise UnreadableError(label, line, "the JSON is nested too deeply.") from None
        yield line, value


def _lists_of_records(value: Any) -> list[str]:
    pairs = value.items() if isinstance(value, dict) else ()
    return [name for name, v in pairs if isinstance(v, list) and v and isinstance(v[0], dict)]


def _document_records(text: TextFile) -> Iterator[Record]:
    if text.path.stat().st_size > MAX_DOCUMENT_BYTES:
        cause = f"past the limit of {MAX_DOCUMENT_BYTES // MEGABYTE} MB for JSON. Use JSON Lines."
        raise UnreadableError(text.label, None, cause)
    document = text.path.read_text(text.encoding)
    # Decoding all of it first shows that it is whole, and which shape it has.
    tops = list(_values(document, 0, 1, text.label))
    lists = _lists_of_records(tops[0][1]) if tops else []
    if len(tops) == 1 and isinstance(tops[0][1], list):
        opening = re.search(r"\[", document)
    elif len(tops) == 1 and len(lists) == 1:
        opening = re.search(rf'"{re.escape(lists[0])}"\s*:\s*\[', document)
    else:
        opening = None
    if opening:
        tops.clear()
        at = opening.end()
        yield from _values(document, at, document.count("\n", 0, at) + 1, text.label)
    else:
        yield from tops


def _is_json_lines(text: TextFile) -> bool:
    if text.longest_line > MAX_LINE_CHARACTERS:
        return False
    try:
        first = json.loads(next((line for line in text.lines() if line.strip()), ""))
    except (ValueError, RecursionError):
        return False
    return isinstance(first, dict) and not _lists_of_records(first)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else "#NESTED!"


def read_json(text: TextFile, progress: Progress | None) -> Grid:
    by_line = _is_json_lines(text)

    def records() -> Iterator[Record]:
        if by_line:
            for line, each in enumerate(text.lines(progress), 1):
                yield from _values(each, 0, line, text.label)
        else:
            yield from _document_records(text)

    names: dict[str, str] = {}
    for line, record in records():
        if not isinstance(record, dict):
            cause = 'a record is not an object. Write each like {"name": "value"}.'
            raise UnreadableError(text.label, line, cause)
        for name in record:
            names.setdefault(_column(name), name)
        if len(names) > MAX_COLUMNS:
            cause = f"the records have more names than the limit of {MAX_COLUMNS:,}."
            raise UnreadableError(text.label, line, cause)

    def rows() -> Iterator[Row]:
        yield 0, list(names.values())
        for line, record in records():
            cells = {_column(name): _cell(value) for name, value in record.items()}
            yield line, [cells.get(column, "") for column in names]

    return Grid(text.label, rows)
