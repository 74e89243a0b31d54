"""A fast way in for the daily reads, intervals and register readings that nearly all messages are.

It accepts less than the contract does and refuses nothing: whatever is not plain goes to the
contract's own model. A property test holds the two to the same results.
"""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Self
from zlib import crc32

import msgspec

from citygate.messaging.kafka import Record
from citygate.points.plain_values import UNITS, Times, Unit, decimals, quantities
from citygate.points.rows import Rows
from citygate.rules.reads import SLOTS
from citygate.rules.tariff import Tariff
from citygate.runtime.arrivals import written_at
from citygate_contracts import fields
from citygate_contracts.inputs import MAX_INTERVAL
from citygate_contracts.parsing import unframed

Columns = tuple[Sequence[str | None], Sequence[int], Sequence[Any]]
"""Each message's section, slot and value. The section or the value is None if it is not plain."""

_MAX_BYTES = 2000
_AT_ONCE = 1000
"""So many stay in the processor's cache from one column to the next."""
_LONGEST_INTERVAL = MAX_INTERVAL // timedelta(microseconds=1)
_encode = msgspec.msgpack.Encoder().encode
_times = lru_cache(maxsize=2)(Times)


class _Plain(msgspec.Struct, kw_only=True, gc=False):
    service_point_id: Annotated[str, msgspec.Meta(min_length=1, max_length=fields.MAX_ID_LENGTH)]
    unit: fields.Unit
    heat_factor: Any = None
    received_at: str | None = None
    revision: Annotated[int, msgspec.Meta(ge=0, le=fields.MAX_REVISION)] = 1
    void: bool = False


class PlainRead(_Plain, kw_only=True):
    gas_day: str
    quantity: Any
    source: fields.Source = "amr"

    @classmethod
    def columns(cls, reads: Sequence[Self], units: Sequence[Unit | None], times: Times) -> Columns:
        days = list(map(times.gas_days.__getitem__, [read.gas_day for read in reads]))
        values = quantities([read.quantity for read in reads], units)
        return days, [SLOTS[read.source] for read in reads], values


def _moments(times: Times, texts: Sequence[str]) -> tuple[list[str | None], list[int]]:
    found = [each or (None, 0) for each in map(times.moments.__getitem__, texts)]
    return [day for day, _ in found], [at for _, at in found]


class PlainInterval(_Plain, kw_only=True):
    start: str
    end: str
    quantity: Any

    @classmethod
    def columns(cls, reads: Sequence[Self], units: Sequence[Unit | None], times: Times) -> Columns:
        days, starts = _moments(times, [read.start for read in reads])
        _, ends = _moments(times, [read.end for read in reads])
        used = quantities([read.quantity for read in reads], units)
        spans = [
            (end, quantity) if quantity is not None and 0 < end - at <= _LONGEST_INTERVAL else None
            for at, end, quantity in zip(starts, ends, used, strict=True)
        ]
        return days, starts, spans


class PlainReading(_Plain, kw_only=True):
    read_at: str
    register: Any
    dials: Annotated[int, msgspec.Meta(ge=1, le=12)] | None = None
    multiplier: Any = "1"

    @classmethod
    def columns(cls, reads: Sequence[Self], units: Sequence[Unit | None], times: Times) -> Columns:
        readings = decimals([read.register for read in reads])
        multipliers = decimals([read.multiplier for read in reads])
        dials = [
            (shown, read.dials or 0, multiplier, unit[0], unit[1])
            if unit
            and 0 < len(shown.partition(".")[0]) <= (read.dials or 12)
            and 0 < len(multiplier) <= 9
            and multiplier != "0"
            else None
            for read, shown, multiplier, unit in zip(
                reads, readings, multipliers, units, strict=True
            )
        ]
        return *_moments(times, [read.read_at for read in reads]), dials


def _decoded(
    decode: Callable[[bytes], Any], records: Sequence[Record], others: list[Record]
) -> tuple[list[Record], list[Any]]:
    """Those that have the plain form. The rest are added to `others`."""
    kept, reads = [], []
    for record in records:
        try:
            raw = record.value or b"?"
            read = decode(b"" if len(raw) > _MAX_BYTES else raw if raw[0] else unframed(raw))
            point = read.service_point_id
            if read.void or not point.isprintable() or point.isspace():
                raise ValueError
            hash(read.heat_factor)
        except (ValueError, TypeError, RecursionError):
            others.append(record)
        else:
            kept.append(record)
            reads.append(read)
    return kept, reads


def pack_plain(
    kind: type[PlainRead | PlainInterval | PlainReading],
    records: Sequence[Record],
    shards: Sequence[Rows],
    tariff: Tariff,
) -> list[Record]:
    """Pack each plain message under its shard and day, and return the other records."""
    times = _times(tariff, written_at(min(records, key=attrgetter("timestamp"))).date())
    # A JSON number with a point stays the text that it was.
    decode = msgspec.json.Decoder(kind, float_hook=str).decode
    by_day: dict[str, list[list[Any]]] = {}
    others: list[Record] = []
    for at in range(0, len(records), _AT_ONCE):
        some, reads = _decoded(decode, records[at : at + _AT_ONCE], others)
        units = list(map(UNITS.__getitem__, [(read.unit, read.heat_factor) for read in reads]))
        days, slots, values = kind.columns(reads, units, times)
        stamps = map(times.received.__getitem__, [read.received_at for read in reads])
        for day in filter(None, set(days) - by_day.keys()):
            by_day[day] = [own.setdefault(day, []) for own in shards]
        count = len(shards)
        for record, read, day, slot, value, received in zip(
            some, reads, days, slots, values, stamps, strict=True
        ):
            if value is None or received is None or not day:
                others.append(record)
                continue
            # The fields of a `Version`, less those at their defaults.
            version: Any = value, record.timestamp, record.partition, record.offset, received
            if slot or read.revision != 1:
                version += (slot, read.revision)
            point = read.service_point_id
            by_day[day][crc32(point.encode()) % count] += point, _encode((version,))
    return others
