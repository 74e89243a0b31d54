"""A fast way in for the daily reads that nearly all messages are.

It accepts less than the contract does and refuses nothing: whatever is not plain goes to the
contract's own model. A property test holds the two to the same results.
"""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any
from zlib import crc32

import msgspec
from pydantic import TypeAdapter, ValidationError

from citygate.messaging.kafka import Record
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.calendar import DAY
from citygate.rules.reads import SLOTS, Quantity, quantity_of
from citygate.rules.versions import NEVER, ON_TIME, Version, merge_into, seconds
from citygate.runtime.arrivals import written_at
from citygate.runtime.point_facts import Sections
from citygate_contracts import fields

_MAX_BYTES = 2000
_REMEMBERED = 50_000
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


def sort_plain_reads(
    records: Sequence[Record], shards: Sequence[Sections[Quantity]]
) -> list[Record]:
    """File each plain read under its shard and day, and return the other records."""
    today = written_at(min(records, key=attrgetter("timestamp"))).date()
    latest = seconds(datetime.combine(fields.last_day(today) - DAY, time(), UTC))
    days: dict[str, list[dict[str, Any]]] = {}
    count, others = len(shards), []
    for record in records:
        raw = record.value or b""
        try:
            read = _decode(raw if len(raw) <= _MAX_BYTES else b"")
            value = _quantity(read.quantity, read.unit, read.heat_factor)
            received = _received(read.received_at)
        except (ValueError, TypeError, RecursionError):
            others.append(record)
            continue
        point, sections = read.service_point_id, days.get(read.gas_day)
        if sections is None and _is_gas_day(read.gas_day, today):
            sections = days[read.gas_day] = [own.setdefault(read.gas_day, {}) for own in shards]
        plain = point.isprintable() and not point.isspace() and received < latest and not read.void
        if value is None or not sections or not plain:
            others.append(record)
            continue
        slot = SLOTS[read.source]
        cell = (
            Version(
                value,
                record.timestamp,
                record.partition,
                record.offset,
                received,
                slot,
                read.revision,
            ),
        )
        cells = sections[crc32(point.encode()) % count]
        if (earlier := cells.setdefault(point, cell)) is not cell:
            cells[point] = merge_into(earlier, cell)
    return others
