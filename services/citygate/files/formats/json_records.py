"""JSON and JSON Lines, as a grid with a column for each name that any record has."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from citygate.files.findings import UnreadableError, quoted
from citygate.files.formats.cells import Grid, Number, Progress, Row, Score, squashed
from citygate.files.formats.encoding import TextFile
from citygate.files.limits import MAX_COLUMNS, MAX_DOCUMENT_BYTES, MAX_LINE_CHARACTERS, MEGABYTE

Record = tuple[int, Any]

_BETWEEN = re.compile(r"[\s,\ufeff]*")
_OF_EVERY_RECORD = ("unit", "units", "uom", "currency")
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


class _Listed(NamedTuple):
    name: str
    records: list[Any]
    shared: dict[str, Any]
    """What the objects around the list say of all its records."""


def _lists_of_records(value: Any) -> Iterator[_Listed]:
    """At any depth."""
    waiting: list[tuple[str, Any, dict[str, Any]]] = [("", value, {})]
    while waiting:
        name, value, shared = waiting.pop()
        if isinstance(value, dict):
            said = {k: v for k, v in value.items() if _column(k) in _OF_EVERY_RECORD}
            said = {key: each for key, each in said.items() if isinstance(each, str)}
            waiting += [(key, each, shared | said) for key, each in reversed(value.items())]
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield _Listed(name, value, shared)
            waiting += [(name, value[0], shared)] * (len(value) == 1)


def _best_list(top: Any, score: Score, label: str) -> _Listed | None:
    """The one whose records have the most of the wanted names. None if that is `top` alone."""
    lists = [(score(list(each.records[0])), each) for each in _lists_of_records(top)]
    most = max((points for points, _ in lists), default=-1)
    if isinstance(top, dict) and score(list(top)) > most:
        return None
    best = [each for points, each in lists if points == most]
    if most > 0 and len(best) > 1:
        names = " and ".join(quoted(each.name) for each in best[:2])
        raise UnreadableError(label, None, f"{names} both list such records. Keep one in a file.")
    return best[0] if best else None


def _opening(document: str, listed: _Listed) -> int | None:
    """Just after the list's bracket. Another list may have its name."""
    names = (json.dumps(listed.name, ensure_ascii=each) for each in (False, True))
    openings = [
        m.end() for m in re.finditer(rf"(?:{'|'.join(map(re.escape, names))})\s*:\s*\[", document)
    ]
    for at in openings:
        with suppress(ValueError):
            if len(openings) == 1 or _DECODER.raw_decode(document, at - 1)[0] == listed.records:
                return at
    return None


def _document_records(text: TextFile, score: Score) -> Iterator[Record]:
    if text.path.stat().st_size > MAX_DOCUMENT_BYTES:
        cause = f"past the limit of {MAX_DOCUMENT_BYTES // MEGABYTE} MB for JSON. Use JSON Lines."
        raise UnreadableError(text.label, None, cause)
    document = text.path.read_text(text.encoding)
    # Decoding all of it first shows that it is whole, and which shape it has.
    tops = list(_values(document, 0, 1, text.label))
    listed = _best_list(tops[0][1], score, text.label) if len(tops) == 1 else None
    if listed and listed.records is not tops[0][1]:
        at, shared = _opening(document, listed), listed.shared
    else:
        at, shared = None, {}
        if len(tops) == 1 and isinstance(tops[0][1], list):
            at = document.index("[") + 1
    if at is None:
        yield from tops
        return
    del tops, listed
    for line, record in _values(document, at, document.count("\n", 0, at) + 1, text.label):
        yield line, shared | record if shared and isinstance(record, dict) else record


def _is_json_lines(text: TextFile, score: Score) -> bool:
    if text.longest_line > MAX_LINE_CHARACTERS:
        return False
    try:
        first = json.loads(next((line for line in text.lines() if line.strip()), ""))
    except (ValueError, RecursionError):
        return False
    return isinstance(first, dict) and not _best_list(first, score, text.label)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else "#NESTED!"


def read_json(text: TextFile, score: Score, progress: Progress | None) -> Grid:
    by_line = _is_json_lines(text, score)

    def records() -> Iterator[Record]:
        if by_line:
            for line, each in enumerate(text.lines(progress), 1):
                yield from _values(each, 0, line, text.label)
        else:
            yield from _document_records(text, score)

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
