"""The one path that every input takes: check, store, dead-letter, mark, and only then commit."""

from collections.abc import Callable, Container, Sequence
from datetime import datetime

import structlog

from citygate.messaging.kafka import Batch, Offsets, Record
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.pile import Pile
from citygate.runtime.service import Handler, Service, System, Worker
from citygate.store.monitoring import record_dead_letter
from citygate.store.state import Write, record_offsets
from citygate_contracts import topics

BULK_RECORDS = 5000
"""With this many records waiting, tallies are left until the backlog is stored."""

_MOST_URGENT = 2
"""With more than this in one fetch, corrections are the flow itself, and go as a batch."""
_LIVE_RECORDS = 1000
"""A fetch with more is part of a backlog."""

log = structlog.get_logger()


async def take_in(
    system: System,
    handler: Handler,
    records: Sequence[Record],
    *,
    bulk: bool,
    clock_at: Callable[[int], datetime | None] | None = None,
    reported: Container[str] = (),
    pile: Pile | None = None,
) -> int:
    """Store one topic's records. Returns how many were refused."""
    state = await system.store.state()
    write = Write(system.store, since_ms=max(records[0].timestamp, 1))
    pile = pile or Pile()
    arrivals = Arrivals(
        records, state, write, clock_at or (lambda _: state.books.now), bulk, pile=pile
    )
    await handler(system, arrivals)
    if letters := [each for each in arrivals.refused if each.dead_letter_id not in reported]:
        await system.kafka.publish(
            (topics.DEAD_LETTERS, each.dead_letter_id.encode(), each.to_bytes()) for each in letters
        )
        for letter in letters:
            record_dead_letter(write, letter)
        first = letters[0]
        log.warning(
            "dead_letters", count=len(letters), first=first.dead_letter_id, why=first.reason
        )
    topic = system.kafka.unprefixed(records[0].topic)
    lasts = {record.partition: record.offset for record in records}
    pile.offsets |= {(topic, partition): last + 1 for partition, last in lasts.items()}
    if not pile.shards:
        record_offsets(write, pile.offsets)
        pile.offsets = {}
    if write.commands:
        await system.commit(write)
    return len(letters)


class Intake:
    def __init__(self, service: Service, worker: Worker, stored: Offsets) -> None:
        self._service, self._worker, self._stored = service, worker, stored
        # Piling shows no progress, and must not be taken for a stall.
        longest_seconds = worker.system.settings.stall_seconds / 4
        self._piles = {topic: Pile(longest_seconds) for topic in service.handlers}

    @property
    def unfinished(self) -> set[str]:
        return {topic for topic, pile in self._piles.items() if pile.shards}

    def _unstored(self, topic: str, records: list[Record]) -> list[Record]:
        """After a rebuild the store is ahead of the consumer group."""
        starts = {number: at for (name, number), at in self._stored.items() if name == topic}
        if not starts:
            return records
        return [record for record in records if record.offset >= starts.get(record.partition, 0)]

    async def hurry(self, batch: Batch, *, queued: bool) -> bool:
        """See to what cannot wait. Urgent records are stored again in their turn, as duplicates."""
        system, service = self._worker.system, self._service
        if batch.keys() - service.handlers.keys():
            self._worker.has_work.set()
        if 0 < sum(len(batch.get(topic, ())) for topic in service.handlers) < _LIVE_RECORDS:
            system.pace.note_live_input()
        for topic in batch.keys() & service.urgent.keys() if queued else ():
            urgent = service.urgent[topic](batch[topic], system.store.latest.books)
            if len(urgent) > _MOST_URGENT:
                system.pace.note_flood()
                return True
            if urgent := self._unstored(topic, urgent):
                system.pace.note_correction()
                state = await system.store.state()
                write = Write(system.store, since_ms=urgent[0].timestamp)
                await service.handlers[topic](
                    system, Arrivals(urgent, state, write, lambda _: None)
                )
                await system.commit(write)
        return False

    async def take(self, batch: Batch, waiting: int, following: Batch) -> bool:
        worker, handlers, bulk = self._worker, self._service.handlers, waiting > BULK_RECORDS
        for topic in batch.keys() & handlers.keys():
            if records := self._unstored(topic, batch[topic]):
                pile = self._piles[topic]
                pile.may_wait = bulk and bool(self._unstored(topic, following.get(topic, [])))
                refused = await take_in(
                    worker.system, handlers[topic], records, bulk=bulk, pile=pile
                )
                worker.counts.update(consumed=len(records), dead_letters=refused)
        return bool(batch.keys() & handlers.keys())
