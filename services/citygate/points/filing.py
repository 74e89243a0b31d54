"""Sorting a batch of service points' facts by shard, section and point."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from citygate.messaging.kafka import Record
from citygate.points.alike_enrollments import pack_alike_enrollments
from citygate.points.facts import TABLES, Sections
from citygate.points.plain_reads import PlainInterval, PlainRead, PlainReading, pack_plain
from citygate.points.rows import Rows, add_row, cells_of
from citygate.rules.intervals import interval_of
from citygate.rules.reads import read_of
from citygate.rules.registers import reading_of
from citygate.rules.roster import enrollment_of
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Stamp, Version
from citygate.runtime.arrivals import Records
from citygate_contracts import Fact, inputs

_FAST_WAYS: dict[str, Callable[[Sequence[Record], Sequence[Rows], Tariff], list[Record]]] = {
    "meter-reads": partial(pack_plain, PlainRead),
    "interval-reads": partial(pack_plain, PlainInterval),
    "register-reads": partial(pack_plain, PlainReading),
    "enrollments": lambda records, shards, _: pack_alike_enrollments(records, shards),
}


def place(fact: Fact, stamp: Stamp, tariff: Tariff) -> tuple[str, Version[Any]]:
    if isinstance(fact, inputs.MeterReadKey):
        return fact.gas_day.isoformat(), read_of(fact, stamp)
    if isinstance(fact, inputs.IntervalReadKey):
        return tariff.gas_day_at(fact.start).isoformat(), interval_of(fact, stamp)
    if isinstance(fact, inputs.RegisterReadKey):
        return tariff.gas_day_at(fact.read_at).isoformat(), reading_of(fact, stamp)
    assert isinstance(fact, inputs.EnrollmentKey)
    return "", enrollment_of(fact, stamp)


def rows_by_shard(batch: Records, tariff: Tariff, count: int) -> list[Rows]:
    """Checks each record. Those that are not valid end up in `batch.refused`."""
    shards: list[Rows] = [{} for _ in range(count)]
    for fact, stamp in batch.facts(_FAST_WAYS[batch.name](batch.records, shards, tariff)):
        section, version = place(fact, stamp, tariff)
        add_row(shards, section, fact.key[0], version)
    return [{section: rows for section, rows in own.items() if rows} for own in shards]


def by_shard(batch: Records, tariff: Tariff, count: int) -> list[Sections[Any]]:
    return [cells_of(TABLES[batch.name], own) for own in rows_by_shard(batch, tariff, count)]
