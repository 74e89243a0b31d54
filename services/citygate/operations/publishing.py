"""Putting facts and clock ticks on their topics."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from itertools import islice

from citygate.errors import BadInputError, UnreachableError
from citygate.messaging.kafka import Kafka, Outgoing
from citygate.messaging.topic_setup import ensure_topics
from citygate.settings import Settings
from citygate.store import monitoring
from citygate.store.connection import connect
from citygate.store.state import Store
from citygate_contracts import INPUTS, ClockTick, topics

_CHUNK = 10_000


async def _publish(kafka: Kafka, records: Sequence[Outgoing]) -> None:
    """By the time that one attempt has failed, a lost broker has been replaced."""
    try:
        await kafka.publish(records)
    except UnreachableError:
        await kafka.publish(records)


async def publish_facts(
    kafka: Kafka,
    messages: Iterable[tuple[str, str, bytes]],
    on_progress: Callable[[int], object] = lambda _: None,
) -> None:
    """Each message is an input's name, a key and a value."""
    outgoing = ((INPUTS[name].topic, key.encode(), value) for name, key, value in messages)
    ready: set[str] = set()
    done = 0
    while chunk := list(islice(outgoing, _CHUNK)):
        if new := {topic for topic, _, _ in chunk} - ready:
            await ensure_topics(kafka, new)
            ready |= new
        # Trades go last: a running system decides them on what was published before.
        for is_trade in (False, True):
            await _publish(
                kafka, [r for r in chunk if (r[0] == INPUTS["trades"].topic) == is_trade]
            )
        on_progress(done := done + len(chunk))


async def publish_tick(kafka: Kafka, now: datetime) -> None:
    await _publish(kafka, [(topics.CLOCK, None, ClockTick(now=now).to_bytes())])


async def move_clock(settings: Settings, now: datetime) -> datetime | None:
    """Returns the clock as it stood, if there is a store to ask."""
    if now > datetime.now(UTC):
        raise BadInputError(
            f"{now.isoformat()} is in the future; the clock never passes wall time."
        )
    if now.year < 1991:
        raise BadInputError(f"{now.isoformat()} is before any books can start.")
    before = None
    if settings.redis:
        async with connect(settings) as redis:
            if await (store := Store(redis)).format():
                state, workers = await store.state(), await monitoring.live_workers(store)
                if state.clock_mode == "wall" and any(w.service == "clock" for w in workers):
                    raise BadInputError(
                        "This system follows the wall clock; start it with CITYGATE_CLOCK=manual "
                        "to move its clock yourself."
                    )
                before = state.books.now
    async with Kafka.connect(settings) as kafka:
        await ensure_topics(kafka, [topics.CLOCK])
        await publish_tick(kafka, now)
    return before
