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
from citygate.points.facts import Sections
from citygate.rules.amounts import VOLUME_UNITS
from citygate.rules.calendar import DAY
from citygate.rules.reads import SLOTS, Quantity, quantity_of
from citygate.rules.thousandths import thousandths
from citygate.rules.versions import NEVER, ON_TIME, Version, merge_into, seconds
from citygate.runtime.arrivals import written_at
from citygate_contracts import fields
from citygate_contracts.parsing import unframed

_MAX_BYTES = 2000
_REMEMBERED = 50_000
_AT_ONCE = 512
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


_NOT_PLAIN = _Plain("", "", "0", "therm")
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


@lru_cache(maxsize=_REMEMBERED)
def _quantity(text: str, unit: str, heat_factor: str | None) -> Quantity | None:
    whole, _, places = text.partition(".")
    digits = whole + places.ljust(3, "0")
    if not (0 < len(whole) <= 9 and len(places) <= 12 and digits.isdigit() and digits.isascii()):
        return None
    if heat_factor is None:
        if unit == "therm" and len(places) <= 3:
            return int(digits)
        return None if unit in VOLUME_UNITS else quantity_of(Decimal(text), unit, None)
    heat = _heat_factor(heat_factor)
    return quantity_of(Decimal(text), unit, heat) if heat else None


@lru_cache(maxsize=_REMEMBERED)
def _received(text: str) -> int:
    """Whole seconds, or `NEVER` for what is not plainly an instant since 1990."""
    if not text:
        return ON_TIME
    try:
        instant = datetime.fromisoformat(text) if _INSTANT.fullmatch(text) else None
    except ValueError:
        return NEVER
    return seconds(instant) if instant and instant.year >= fields.FIRST_DAY.year else NEVER


def _text(number: object) -> str:
    return str(number) if isinstance(number, str | int) else ""


def _quantities(reads: Sequence[_Plain]) -> Sequence[Quantity | None]:
    texts = [r.quantity if type(r.quantity) is str else _text(r.quantity) for r in reads]
    in_therms = all(read.unit == "therm" and read.heat_factor is None for read in reads)
    return (in_therms and thousandths(texts)) or [
        _quantity(text, read.unit, None if read.heat_factor is None else _text(read.heat_factor))
        for text, read in zip(texts, reads, strict=True)
    ]


def _in_frame(raw: bytes) -> _Plain:
    try:
        return _decode(unframed(raw)) if raw[:1] == b"\0" else _NOT_PLAIN
    except (ValueError, RecursionError):
        return _NOT_PLAIN


def _decoded(records: Sequence[Record]) -> list[_Plain]:
    reads = []
    for record in records:
        try:
            raw = record.value
            reads.append(_decode(raw) if raw and len(raw) <= _MAX_BYTES else _NOT_PLAIN)
        except (ValueError, RecursionError):
            reads.append(_in_frame(record.value or b""))
    return reads


def sort_plain_reads(
    records: Sequence[Record], shards: Sequence[Sections[Quantity]]
) -> list[Record]:
    """File each plain read under its shard and day, and return the other records."""
    today = written_at(min(records, key=attrgetter("timestamp"))).date()
    latest = seconds(datetime.combine(fields.last_day(today) - DAY, time(), UTC))
    days: dict[str, list[dict[str, Any]]] = {}
    others, shard_count = [], len(shards)
    for at in range(0, len(records), _AT_ONCE):
        reads = _decoded(some := records[at : at + _AT_ONCE])
        for day in {read.gas_day for read in reads} - days.keys():
            valid = _is_gas_day(day, today)
            days[day] = [own.setdefault(day, {}) for own in shards] if valid else []
        for record, read, value in zip(some, reads, _quantities(reads), strict=True):
            point, sections = read.service_point_id, days[read.gas_day]
            received = _received(read.received_at)
            odd_id = not point.isprintable() or point.isspace()
            if odd_id or read.void or value is None or received >= latest or not sections:
                others.append(record)
                continue
            version = Version(
                value,
                record.timestamp,
                record.partition,
                record.offset,
                received,
                SLOTS[read.source],
                read.revision,
            )
            cells = sections[crc32(point.encode()) % shard_count]
            if (earlier := cells.setdefault(point, cell := (version,))) is not cell:
                cells[point] = merge_into(earlier, cell)
    return others
