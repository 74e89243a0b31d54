"""Sorting a batch of service points' facts by shard, section and point."""

from collections.abc import Callable, Sequence
from typing import Any

from citygate.messaging.kafka import Record
from citygate.points.alike_enrollments import sort_alike_enrollments
from citygate.points.facts import Sections
from citygate.points.plain_reads import sort_plain_reads
from citygate.rules.calendar import month_of
from citygate.rules.intervals import interval_of
from citygate.rules.reads import read_of
from citygate.rules.registers import reading_of
from citygate.rules.roster import enrollment_of
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Stamp, Version, merge_into
from citygate.runtime.arrivals import Records
from citygate.store.shards import shard_of
from citygate_contracts import Fact, inputs

_FAST_WAYS: dict[str, Callable[[Sequence[Record], Sequence[Any]], list[Record]]] = {
    "meter-reads": sort_plain_reads,
    "enrollments": sort_alike_enrollments,
}


def place(fact: Fact, stamp: Stamp, tariff: Tariff) -> tuple[str, Version[Any]]:
    if isinstance(fact, inputs.MeterReadKey):
        return fact.gas_day.isoformat(), read_of(fact, stamp)
    if isinstance(fact, inputs.IntervalReadKey):
        return tariff.gas_day_at(fact.start).isoformat(), interval_of(fact, stamp)
    if isinstance(fact, inputs.RegisterReadKey):
        return month_of(tariff.gas_day_at(fact.read_at)), reading_of(fact, stamp)
    assert isinstance(fact, inputs.EnrollmentKey)
    return "", enrollment_of(fact, stamp)


def by_shard(batch: Records, tariff: Tariff, count: int) -> list[Sections[Any]]:
    """Checks each record. Those that are not valid end up in `batch.refused`."""
    shards: list[Sections[Any]] = [{} for _ in range(count)]
    fast_way = _FAST_WAYS.get(batch.name)
    for fact, stamp in batch.facts(fast_way(batch.records, shards) if fast_way else None):
        point, (section, version) = fact.key[0], place(fact, stamp, tariff)
        cells = shards[shard_of(point, count)].setdefault(section, {})
        cells[point] = merge_into(cells.get(point, ()), [version])
    return [{key: cells for key, cells in own.items() if cells} for own in shards]
