"""From an outbox to Kafka, in order, with at most one entry of a line in flight."""

import time
from collections.abc import Callable, Sequence

from citygate.errors import StoreChangedError
from citygate.messaging.fencing import FencedError, Publisher
from citygate.runtime.rounds import repeat
from citygate.runtime.system import Worker
from citygate.store.outbox import Event, Outbox


def first_wave(events: Sequence[Event]) -> Sequence[Event]:
    """Up to the first event that must follow an earlier one: a retry could reorder the two."""
    seen = set()
    for at, event in enumerate(events):
        if event.subject in seen:
            return events[:at]
        if event.subject:
            seen.add(event.subject)
    return events


class Relay:
    def __init__(self, worker: Worker, observe: Callable[[str, float], None]) -> None:
        """`observe` is told each topic's seconds from input to event."""
        self._worker, self._observe = worker, observe
        self._outbox = Outbox(worker.system.store, worker.name)
        self._publisher: Publisher | None = None

    async def _take_over(self) -> None:
        """Whoever claims the store says so on Kafka and then fences. So a relay whose store has
        been superseded either finds that here, or is fenced later."""
        system = self._worker.system
        journal, state = await system.journal(), await system.store.state()
        assert journal, "the books were opened"
        publisher = Publisher(
            system.kafka, self._worker.name, journal.partitions, fenced=state.is_fenced
        )
        await publisher.start()
        self._publisher = publisher
        await system.journal()
        if journal.generation != system.store.generation:
            raise StoreChangedError(f"The store at {system.store.redis.where} is out of date.")

    async def _send(self, publisher: Publisher, wave: Sequence[Event]) -> None:
        # Of a view that changed twice, only the newer state is worth sending.
        events = {(each.topic, each.subject or each.key): each for each in wave}.values()
        await self._worker.system.store.redis.replicated()
        written = await publisher.publish((each.topic, each.key, each.value) for each in events)
        now = time.time()
        for topic, since_ms in {(each.topic, each.since_ms) for each in events}:
            self._observe(topic, max(now - since_ms / 1000, 0))
        await self._outbox.confirm(wave[-1], written)
        self._worker.counts.update(published=len(events))

    async def _empty_outbox(self) -> None:
        """Only events that were read after taking over are sent: others may be old by then."""
        while wave := first_wave(await self._outbox.take()):
            if not self._publisher:
                await self._take_over()
                continue
            try:
                await self._send(self._publisher, wave)
            except FencedError:
                await self._let_go()

    async def _let_go(self) -> None:
        publisher, self._publisher = self._publisher, None
        if publisher:
            await publisher.close()

    async def run(self) -> None:
        try:
            await repeat(self._empty_outbox, self._worker.has_events)
        finally:
            await self._let_go()
