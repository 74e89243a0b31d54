"""From an outbox to Kafka, in order, with at most one entry of a line in flight."""

import time
from collections.abc import Callable, Sequence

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


async def relay(worker: Worker, observe: Callable[[str, float], None]) -> None:
    """Empty the outbox. `observe` is told each topic's seconds from input to event."""
    outbox = Outbox(worker.system.store, worker.name)
    while wave := first_wave(await outbox.take()):
        # Of a view that changed twice, only the newer state is worth sending.
        events = {(each.topic, each.subject or each.key): each for each in wave}.values()
        await worker.system.kafka.publish((each.topic, each.key, each.value) for each in events)
        now = time.time()
        for topic, since_ms in {(each.topic, each.since_ms) for each in events}:
            observe(topic, max(now - since_ms / 1000, 0))
        await outbox.confirm(wave[-1])
        worker.counts.update(published=len(events))
