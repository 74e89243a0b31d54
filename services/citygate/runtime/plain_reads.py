"""A fast way in for the daily reads that nearly all messages are.

It accepts less than the contract does and refuses nothing: whatever is not plain goes to the
contract's own model. A property test holds the two to the same results.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from operator import attrgetter, getitem
from typing import Annotated, Any
from zlib import crc32

import msgspec
from msgspec.structs import astuple
from pydantic import TypeAdapter, ValidationError

from citygate.messaging.kafka import Record
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.calendar import DAY
from citygate.rules.month import Books
from citygate.rules.reads import SLOTS, Quantity, quantity_of
from citygate.rules.versions import NEVER, ON_TIME, Version, merge_into, seconds
from citygate.runtime.arrivals import written_at
from citygate.runtime.point_facts import Sections
from citygate_contracts import fields

_MAX_BYTES = 2000
_REMEMBERED = 50_000
_RECORD = attrgetter("value", "timestamp", "partition", "offset")
_MILLITHERMS = re.compile(r"(?:[0-9]{1,9}(?:\.[0-9]{1,3})?\|)*+")
_NAMES_DAY = re.compile(rb'"gas_day": ?"([0-9-]{10})"')
_INSTANT = re.compile(
    r"[0-9]{4}(-[0-9]{2}){2}T[0-9]{2}(:[0-9]{2}){2}(\.[0-9]{1,9})?(Z|[+-][0-9]{2}:[0-9]{2})"
)


class _Plain(msgspec.Struct, gc=False):
    service_point_id: Annotated[str, msgspec.Meta(min_length=1, max_length=fields.MAX_ID_LENGTH)]
    gas_day: str
    quantity: Any
    unit: fields.Unit
    source: fields.Source = "amr"
    heat_factor: Any = None
    received_at: str = ""
    revision: Annotated[int, msgspec.Meta(ge=0, le=fields.MAX_REVISION)] = 1
    void: bool = False


# A JSON number with a point stays the text that it was.
_decode = msgspec.json.Decoder(_Plain, float_hook=str).decode
_HEAT_FACTOR: TypeAdapter[Decimal] = TypeAdapter(fields.HeatFactor)
_GAS_DAY: TypeAdapter[date] = TypeAdapter(fields.GasDay)


@lru_cache(maxsize=4096)
def _heat_factor(text: str) -> Decimal | None:
    try:
        return _HEAT_FACTOR.validate_python(text)
    except ValidationError:
        return None


def _is_gas_day(text: str, today: date) -> bool:
    try:
        return bool(_GAS_DAY.validate_python(text, context={"today": today}))
    except ValidationError:
        return False


@lru_cache(maxsize=_REMEMBERED, typed=True)
def _quantity(number: object, unit: str, heat_factor: object) -> Quantity | None:
    whole, _, places = (text := str(number)).partition(".")
    digits = whole + places.ljust(3, "0")
    if not (0 < len(whole) <= 9 and len(places) <= 12 and digits.isdigit() and digits.isascii()):
        return None
    if heat_factor is None:
        if unit == "therm" and len(places) <= 3:
            return int(digits)
        return None if unit in VOLUME_UNITS else quantity_of(Decimal(text), unit, None)
    heat = _heat_factor(str(heat_factor))
    return quantity_of(Decimal(text), unit, heat) if heat else None


@lru_cache(maxsize=_REMEMBERED)
def _received(text: str) -> int:
    """Whole seconds, or `NEVER` for what is not plainly an instant since 1990."""
    if not text:
        return ON_TIME
    instant = datetime.fromisoformat(text) if _INSTANT.fullmatch(text) else None
    return seconds(instant) if instant and instant.year >= fields.FIRST_DAY.year else NEVER


def _quantities(
    numbers: Sequence[object], units: Sequence[str], heat_factors: Sequence[object]
) -> list[Any]:
    if units.count("therm") == heat_factors.count(None) == len(numbers):
        texts = list(map(str, numbers))
        if _MILLITHERMS.fullmatch("|".join(texts) + "|"):
            parts = map(str.partition, texts, repeat("."))
            return [int(whole + places.ljust(3, "0")) for whole, _, places in parts]
    return list(map(_quantity, numbers, units, heat_factors))


class _Sorter:
    """Works a column at a time, which keeps the loops out of Python."""

    def __init__(self, today: date, shards: Sequence[Sections[Quantity]]) -> None:
        self._today, self._shards = today, shards
        self._latest = seconds(datetime.combine(fields.last_day(today) - DAY, time(), UTC))
        self._days: dict[str, list[dict[str, Any]]] = {}
        self.others: list[Record] = []

    def _file_all(self, records: Sequence[Record]) -> bool:
        """Files nothing unless all are plain."""
        raws, *stamps = zip(*map(_RECORD, records), strict=True)
        if max(map(len, raws)) > _MAX_BYTES:
            return False
        columns = zip(*map(astuple, map(_decode, raws)), strict=True)
        points, days, numbers, units, sources, heats, instants, revisions, voids = columns
        values, received = _quantities(numbers, units, heats), list(map(_received, instants))
        for day in set(days) - self._days.keys():
            if not _is_gas_day(day, self._today):
                return False
            self._days[day] = [own.setdefault(day, {}) for own in self._shards]
        odd_ids = not "".join(points).isprintable() or any(map(str.isspace, points))
        if odd_ids or any(voids) or None in values or max(received) >= self._latest:
            return False
        versions = map(Version, values, *stamps, received, map(SLOTS.get, sources), revisions)
        numbered = map(len(self._shards).__rmod__, map(crc32, map(str.encode, points)))
        sections = map(getitem, map(self._days.__getitem__, days), numbered)
        for cells, point, cell in zip(sections, points, zip(versions), strict=True):
            if (earlier := cells.setdefault(point, cell)) is not cell:
                cells[point] = merge_into(earlier, cell)
        return True

    def sort(self, records: Sequence[Record], size: int) -> None:
        for at in range(0, len(records), size):
            some = records[at : at + size]
            with suppress(ValueError, TypeError, RecursionError):
                if self._file_all(some):
                    continue
            if len(some) == 1:
                self.others += some
            else:
                self.sort(some, size // 8)


def sort_plain_reads(
    records: Sequence[Record], shards: Sequence[Sections[Quantity]]
) -> list[Record]:
    """File each plain read under its shard and day, and return the other records."""
    sorter = _Sorter(written_at(min(records, key=attrgetter("timestamp"))).date(), shards)
    sorter.sort(records, 8**3)
    return sorter.others


def of_booked_days(records: Sequence[Record], books: Books) -> list[Record]:
    """Those that seem to be corrections. A wrong guess changes only how soon one is stored."""
    last = books.tariff.last_booked_day(books.now).isoformat().encode() if books.now else b""
    found = ((record, _NAMES_DAY.search(record.value or b"", 0, _MAX_BYTES)) for record in records)
    return [record for record, day in found if day and day[1] <= last]
