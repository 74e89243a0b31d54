"""A fast way in for the daily reads that nearly all messages are.

It accepts less than the contract does and refuses nothing: whatever is not plain goes to the
contract's own model. A property test holds the two to the same results.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache
from math import ceil
from typing import Annotated, Any
from zlib import crc32

import msgspec
from pydantic import TypeAdapter, ValidationError

from citygate.messaging.kafka import Record
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.reads import SLOTS, Quantity, quantity_of
from citygate.rules.versions import ON_TIME, Version, merge_into
from citygate.runtime.arrivals import written_at
from citygate.runtime.point_facts import Sections
from citygate_contracts import fields

_MAX_BYTES = 2000
_A_DAY = 86_400


class _Plain(msgspec.Struct, gc=False):
    service_point_id: Annotated[str, msgspec.Meta(min_length=1, max_length=fields.MAX_ID_LENGTH)]
    gas_day: str
    quantity: Any
    unit: fields.Unit
    source: fields.Source = "amr"
    heat_factor: Any = None
    received_at: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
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


def _converted(read: _Plain, text: str) -> Quantity | None:
    heat = None if read.heat_factor is None else _heat_factor(str(read.heat_factor))
    if not heat and (read.heat_factor is not None or read.unit in VOLUME_UNITS):
        return None
    return quantity_of(Decimal(text), read.unit, heat)


def _midnight(day: date) -> float:
    return datetime.combine(day, time(), UTC).timestamp()


def sort_plain_reads(
    records: Sequence[Record], shards: Sequence[Sections[Quantity]]
) -> list[Record]:
    """File each plain read under its shard and day, and return the other records."""
    today = written_at(min(records, key=lambda record: record.timestamp)).date()
    earliest, latest = (
        _midnight(fields.FIRST_DAY) + _A_DAY,
        _midnight(fields.last_day(today)) - _A_DAY,
    )
    days: dict[str, list[dict[str, Any]]] = {}
    count, others = len(shards), []
    for record in records:
        raw = record.value
        try:
            read = _decode(raw) if raw and len(raw) <= _MAX_BYTES else None
        except (ValueError, RecursionError):
            read = None
        if read is None:
            others.append(record)
            continue
        point, text = read.service_point_id, str(read.quantity)
        whole, _, places = text.partition(".")
        digits = whole + places.ljust(3, "0")
        value: Quantity | None = None
        if 0 < len(whole) <= 9 and len(places) <= 12 and digits.isdigit() and digits.isascii():
            exact = read.unit == "therm" and len(places) <= 3 and read.heat_factor is None
            value = int(digits) if exact else _converted(read, text)
        received = ON_TIME
        if (
            read.received_at
            and not earliest < (received := ceil(read.received_at.timestamp())) < latest
        ):
            value = None
        sections = days.get(read.gas_day)
        if sections is None and _is_gas_day(read.gas_day, today):
            sections = days[read.gas_day] = [own.setdefault(read.gas_day, {}) for own in shards]
        if value is None or not sections or read.void or not point.isprintable() or point.isspace():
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
        cells[point] = merge_into(cells[point], cell) if point in cells else cell
    return others
