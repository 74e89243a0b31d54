"""The facts that stand on Kafka now, whether or not the services have stored them yet."""

import asyncio
from collections.abc import Collection

from citygate.errors import UnreachableError
from citygate.messaging.kafka import Offsets
from citygate.points.excerpts import Excerpt, Stored, Wanted, placed
from citygate.runtime.arrivals import Records
from citygate.runtime.backlog import until
from citygate.runtime.system import System
from citygate_contracts import INPUTS

_MOST_UNSTORED = 100_000


async def _unstored(system: System, names: Collection[str]) -> tuple[Offsets, Offsets]:
    """From where to where. A long backlog is waited for."""
    ends = await system.kafka.ends([INPUTS[name].topic for name in names])

    async def is_short() -> bool:
        return sum((await system.backlog.behind(ends)).values()) <= _MOST_UNSTORED

    try:
        await asyncio.wait_for(until(is_short), system.settings.stall_seconds)
    except TimeoutError:
        raise UnreachableError("The services are too far behind to tell what stands.") from None
    return await system.store.offsets(), ends


async def standing(system: System, wanted: Wanted) -> tuple[Stored, Excerpt]:
    starts, ends = await _unstored(system, wanted)
    stored = await Stored.open(system.store, state := await system.store.state())
    found = await stored.excerpt(wanted)

    def take(batch: Records) -> None:
        for fact, stamp in batch.facts():
            at, version = placed(batch.name, fact, stamp, state.books.tariff)
            if at.key in wanted[at.input].get(at.section, ()):
                found.add(at, version)

    async for topic, records in system.kafka.read(ends, starts):
        await asyncio.to_thread(take, Records(topic.removeprefix("gas."), records))
    return stored, found
