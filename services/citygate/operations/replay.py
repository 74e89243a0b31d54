"""Reading the input topics again, for those who bring facts back or check them."""

from collections.abc import AsyncIterator, Callable, Collection, Sequence

from citygate.errors import RefusedError
from citygate.messaging.kafka import Kafka, Offsets, Record
from citygate.operations.registry import SERVICES
from citygate.operations.source import services_down
from citygate.runtime.arrivals import Records
from citygate.runtime.backlog import until
from citygate.runtime.dead_letters import record_id
from citygate.runtime.outputs import emitted
from citygate.runtime.system import System
from citygate.store import monitoring
from citygate_contracts import DeadLetter, topics

Progress = Callable[[str, int, int], object]
"""Told what is being done, how many records are done, and of how many."""


def unseen(doing: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


async def failed_ids(kafka: Kafka) -> set[str]:
    letters = emitted(kafka, [topics.DEAD_LETTERS], DeadLetter, [])
    return {e.dead_letter_id async for e, _ in letters if e.reason.startswith(monitoring.FAILED)}


def storable(records: Sequence[Record], failed: Collection[str]) -> Sequence[Record]:
    """Records that once made their handler raise count nowhere until they are resubmitted."""
    return [each for each in records if record_id(each) not in failed] if failed else records


async def replay(
    kafka: Kafka, ends: Offsets, progress: Progress, doing: str, starts: Offsets | None = None
) -> AsyncIterator[Records]:
    failed, done, total = await failed_ids(kafka), 0, sum(ends.values())
    async for topic, records in kafka.read(ends, starts):
        if kept := storable(records, failed):
            yield Records(topic.removeprefix("gas."), kept)
        progress(doing, done := done + len(records), total)


async def stored_ends(system: System, names: Collection[str]) -> Offsets:
    """Where these topics end, once the services have taken in all up to there.

    A record that was put back before they had seen it would look to them like a repeat.
    """
    ends = await system.kafka.ends(names)

    async def caught_up() -> bool:
        behind = {topic for topic, _ in await system.backlog.behind(ends)}
        down = services_down(await monitoring.live_workers(system.store))
        if stuck := [name for name in down if behind & SERVICES[name].subscribers.keys()]:
            raise RefusedError(
                f"Records wait for the {stuck[0]} service, which is not running; start it first."
            )
        faults = (await system.store.state()).faults
        if stopped := [topic for topic in behind if any(f"/{topic}/" in each for each in faults)]:
            raise RefusedError(f"The intake of {stopped[0]} has stopped; see `citygate status`.")
        return not behind

    await until(caught_up)
    return ends
