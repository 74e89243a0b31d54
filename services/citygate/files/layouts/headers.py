"""What a column's header says: its field, and perhaps a unit or a time zone."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple, get_args

from citygate.files.formats.cells import squashed
from citygate.files.layouts.units import FILLERS, plain_words, stated_in
from citygate.files.layouts.vocabulary import HEADERS, LOOSE_HEADERS, UNITS
from citygate.files.values.dates import ZONE_WORDS
from citygate_contracts import INPUTS

Sort = Literal["id", "text", "word", "number", "day", "month", "instant"]

_WORD = re.compile(r"[^\W\d]")
_BARE = ((), ("used",))
_AUXILIARY: dict[str, Sort] = {
    "day": "instant",
    "trade_date": "day",
    "days": "number",
    "minutes": "number",
}


class Heading(NamedTuple):
    words: tuple[str, ...]
    """Without the unit and the zone."""
    unit: str | None
    zone: str | None


def heading_of(kind: str, text: str) -> Heading:
    words = plain_words(text)
    units = [word for word in words if word in UNITS]
    zones = [word for word in words if word in ZONE_WORDS and "time_zone" in sorts(kind)]
    rest = tuple(word for word in words if word not in {*units[:1], *zones[:1], *FILLERS})
    return Heading(rest, UNITS[units[0]] if units else None, zones[0] if zones else None)


def _types_in(annotation: Any) -> set[Any]:
    return {annotation}.union(*map(_types_in, get_args(annotation)))


def _sort_of(name: str, annotation: Any) -> Sort:
    types = _types_in(annotation)
    by_type: dict[type, Sort] = {datetime: "instant", date: "day", Decimal: "number", str: "id"}
    if name in ("month", "reason"):
        return "month" if name == "month" else "text"
    found: list[Sort] = [sort for each, sort in by_type.items() if each in types]
    return found[0] if found else "word"


@cache
def sorts(kind: str) -> dict[str, Sort]:
    """Every name that a column of this input can have, and the sort of value under it."""
    fields = INPUTS[kind].model.model_fields
    own = {f.alias or name: _sort_of(name, f.annotation) for name, f in fields.items()}
    others = {name: _AUXILIARY.get(name, "text") for name in HEADERS[kind].values()}
    return others | own


@cache
def required(kind: str) -> tuple[str, ...]:
    fields = INPUTS[kind].model.model_fields
    return tuple(field.alias or name for name, field in fields.items() if field.is_required())


@cache
def _wordings(kind: str) -> dict[str, str]:
    return HEADERS[kind] | {squashed(name): name for name in sorts(kind)}


def field_named(kind: str, text: str) -> str | None:
    return _wordings(kind).get(squashed(text))


@lru_cache(maxsize=4096)
def _field_worded(kind: str, header: str) -> tuple[str | None, int]:
    # Every cell of the first rows is tried as a header, and most are figures.
    if not _WORD.search(header):
        return None, 0
    heading, stated = heading_of(kind, header), stated_in(header)
    wordings = ["".join(plain_words(header))] + ["".join(heading.words)] * (not stated.per)
    for wording in wordings:
        if field := _wordings(kind).get(wording):
            return field, 3 if wording == squashed(field) else 2
    loose = LOOSE_HEADERS.get(kind, {})
    if field := next(filter(None, map(loose.get, wordings)), None):
        return field, 1
    # A figure in a unit that is not ours is still that figure, and is refused for its unit.
    rest = "".join(stated.rest)
    if (field := _wordings(kind).get(rest) or loose.get(rest)) and sorts(kind)[field] == "number":
        return field, 1
    if (stated.unit or stated.other) and rest in ("", "used"):
        field = "midpoint" if "$" in header else "quantity"
        return field if field in sorts(kind) else None, 2 if heading.words in _BARE else 1
    return None, 0


def field_of(kind: str, header: str, mapped: Mapping[str, str]) -> tuple[str | None, int]:
    """The field that a header names, and how surely: by --map, its name, or a wording."""
    for column, target in mapped.items():
        if squashed(column) == squashed(header) and (not target or field_named(kind, target)):
            return field_named(kind, target), 4
    return _field_worded(kind, header)
