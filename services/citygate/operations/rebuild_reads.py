"""Rebuilding the reads of books that have archived months, with room for only a few of those.

Months are counted in order. Each is given what its days rest on, wherever that lies on the topics,
and is dropped as soon as no later day can need it.
"""

from collections.abc import AsyncIterator, Callable, Collection, Iterable
from datetime import date
from functools import partial
from typing import Any

from citygate.messaging.kafka import BATCH_RECORDS, Partition, Record
from citygate.operations.archive import READ_TOPICS
from citygate.operations.replay import Progress, failed_ids, storable
from citygate.operations.restore import derive_in_parts
from citygate.points import derived_reads
from citygate.points.facts import TABLES, Sections, merge_cells, store_reads
from citygate.points.filing import by_shard, rows_by_shard
from citygate.points.tallies import days_to_count, recount, uncounted
from citygate.points.transactions import in_every_shard
from citygate.rules.calendar import DAY, add_months, days_from, first_day, last_day, month_of
from citygate.rules.tariff import Tariff
from citygate.runtime.arrivals import Arrivals, Records
from citygate.runtime.intake import Intake
from citygate.runtime.router import Subscriber
from citygate.runtime.system import System
from citygate.store.pages import Table
from citygate.store.shards import INTERVALS, READINGS, READS, Shard, load_all

_SPAN_RECORDS = 500
"""So many records are read again for one of them."""
_REFUSED = ""
"""In place of a month, for the records that are not valid."""
_AFTER_EVERY_DAY = date(9000, 1, 1)
_TABLES = {topic: TABLES[topic.removeprefix("gas.")] for topic in READ_TOPICS}


class ReadIndex:
    """Where on the topics each month's reads lie."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, str], dict[int, list[range]]] = {}

    def add(self, batch: Records, tariff: Tariff) -> None:
        """Of one partition, in order. Those that are not valid end up in `batch.refused`."""
        topic, records = f"gas.{batch.name}", batch.records
        for at in range(0, len(records), _SPAN_RECORDS):
            part = Records(batch.name, some := records[at : at + _SPAN_RECORDS])
            months = {section[:7] for section in rows_by_shard(part, tariff, 1)[0]}
            batch.refused += part.refused
            for month in months | {_REFUSED for _ in part.refused}:
                spans = self._spans.setdefault((topic, month), {}).setdefault(some[0].partition, [])
                joins = spans and spans[-1].stop == some[0].offset
                start = spans.pop().start if joins else some[0].offset
                spans.append(range(start, some[-1].offset + 1))

    def months(self, *topics: str) -> set[str]:
        return {month for topic, month in self._spans if topic in topics} - {_REFUSED}

    def spans(self, topic: str, months: Iterable[str]) -> dict[Partition, list[range]]:
        found: dict[Partition, list[range]] = {}
        for month in months:
            for number, spans in self._spans.get((topic, month), {}).items():
                found.setdefault((topic, number), []).extend(spans)
        return found


def _needed(table: Table[Any], first: date, last: date, tariff: Tariff) -> set[str]:
    """The months of this table on which the tallies of these days rest."""
    if table is READINGS:
        return derived_reads.reading_months(first, last)
    if table is INTERVALS:
        return {day[:7] for day in derived_reads.interval_days(first, last)}
    return set(map(month_of, days_from(first - tariff.reach_days * DAY, last)))


def _subscriber(table: Table[Any], months: Collection[str]) -> Subscriber:
    """Stores only these months, and derives nothing."""

    async def store(own: Sections[Any], shard: Shard) -> None:
        if table is READS:
            await store_reads(shard, own, bulk=True)
        else:
            await merge_cells(shard, table, own)

    async def handle(arrivals: Arrivals) -> None:
        state = arrivals.state
        for number, sections in enumerate(by_shard(arrivals, state.books.tariff, state.shards)):
            if own := {key: cells for key, cells in sections.items() if key[:7] in months}:
                await in_every_shard(arrivals.system, partial(store, own), [number])
        if _REFUSED not in months:
            arrivals.refused.clear()

    return Subscriber(handle, None)


class ReadWindow:
    """Run it once every other input is stored, and the days that have begun are open."""

    def __init__(
        self,
        system: System,
        index: ReadIndex,
        archived: Collection[str],
        intake: Callable[[str, Subscriber], Intake],
    ) -> None:
        self._system, self._index, self._archived, self._intake = system, index, archived, intake
        self._tariff = system.store.latest.books.tariff
        self._left = {topic: index.months(topic) for topic in READ_TOPICS}
        self._dropped: dict[int, set[str]] = {}
        self._failed: set[str] = set()

    async def _batches(self, topic: str, months: set[str]) -> AsyncIterator[list[Record]]:
        """Large ones, since storing rewrites every page that it touches."""
        kafka, batch = self._system.kafka, list[Record]()
        async for _, records in kafka.read_spans(self._index.spans(topic, months)):
            batch += storable(records, self._failed)
            if len(batch) >= BATCH_RECORDS:
                yield batch
                batch = []
        if batch:
            yield batch

    async def _load(self, topic: str, months: set[str]) -> None:
        self._left[topic] -= months
        intake = self._intake(topic, _subscriber(_TABLES[topic], months))
        async for batch in self._batches(topic, months):
            await intake.take(batch, bulk=True)

    async def _count(self, first: date, last: date) -> None:
        system, store = self._system, self._system.store
        derive = partial(derived_reads.derive_again, restoring=True)
        for shard in await load_all(store, state := await store.state()):
            await derive_in_parts(system, shard, list(days_from(first, last)), derive)
        days = days_to_count(state, await store.open_days(last=last))
        while behind := [s.number for s in await load_all(store, state) if uncounted(s, days)]:
            await in_every_shard(system, partial(recount, days=days), behind)

    async def _drop(self, next_day: date, shard: Shard) -> None:
        """What is archived, and which no day from this one on needs."""
        dropped = self._dropped.setdefault(shard.number, set())
        oldest = {t: min(_needed(t, next_day, next_day, self._tariff)) for t in _TABLES.values()}
        for table, needed in oldest.items():
            for section in list(shard.meta.sections.get(table.name, ())):
                if section[:7] in self._archived and section[:7] < needed:
                    shard.drop(table, section)
                    dropped.add(section[:7])
        # Days are counted from daily reads, so a month is archived only once those have gone.
        shard.meta.archived |= {month for month in dropped if month < oldest[READS]}

    async def _steps(self) -> list[tuple[date, date]]:
        """A month at a time to the end of the archive, and then all the rest."""
        days = await self._system.store.open_days()
        if not (months := self._index.months(*READ_TOPICS) | set(map(month_of, days))):
            return []
        # An interval or a reading can give a read to a day just outside its month.
        first, last = first_day(min(months)) - DAY, last_day(add_months(max(months), 1))
        ends = [*sorted(last_day(month) for month in months if month <= max(self._archived)), last]
        return list(zip([first, *(end + DAY for end in ends[:-1])], ends, strict=True))

    async def run(self, progress: Progress) -> None:
        system, steps = self._system, await self._steps()
        self._failed = await failed_ids(system.kafka)
        for done, (first, last) in enumerate(steps):
            progress("Counting the months", done, len(steps))
            for topic, table in _TABLES.items():
                needed = _needed(table, first, last, self._tariff)
                await self._load(topic, self._left[topic] & needed)
            await self._count(first, last)
            await in_every_shard(system, partial(self._drop, last + DAY))
        await in_every_shard(system, partial(self._drop, _AFTER_EVERY_DAY))
        for topic in READ_TOPICS:
            await self._load(topic, {_REFUSED})
