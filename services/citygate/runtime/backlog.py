"""How much of the input topics is not yet in the store."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import aclosing

from citygate.messaging.kafka import Kafka, Offsets, Partition
from citygate.store.monitoring import INPUT_TOPICS
from citygate.store.state import Store, Write, record_offsets

_STALLED_SECONDS = 1


async def until(holds: Callable[[], Awaitable[bool]]) -> None:
    pause = 0.005
    while not await holds():
        await asyncio.sleep(pause)
        pause = min(pause * 1.5, 0.1)


class Backlog:
    def __init__(self, kafka: Kafka, store: Store) -> None:
        self._kafka, self._store = kafka, store
        self._stuck: dict[Partition, tuple[int, float | None]] = {}

    async def _is_empty_gap(self, partition: Partition, stored: int, end: int) -> bool:
        """A transaction's markers take offsets but are never delivered, so nobody stores them."""
        offset, since = self._stuck.get(partition, (-1, None))
        if offset != stored:
            self._stuck[partition] = stored, time.monotonic()
        elif since and time.monotonic() > since + _STALLED_SECONDS:
            async with aclosing(self._kafka.read({partition: end}, {partition: stored})) as batches:
                if not await anext(batches, None):
                    return True
            self._stuck[partition] = stored, None
        return False

    async def behind(self, ends: Offsets) -> Offsets:
        """How many records each partition that is short of its end has to go."""
        stored = await self._store.offsets()
        lags = {}
        for partition, end in ends.items():
            if end <= (offset := stored.get(partition, 0)):
                self._stuck.pop(partition, None)
            elif await self._is_empty_gap(partition, offset, end):
                write = Write(self._store)
                record_offsets(write, {partition: end})
                await self._store.commit(write)
            else:
                lags[partition] = end - offset
        return lags

    async def lags(self, topics: Collection[str] = INPUT_TOPICS) -> dict[str, int]:
        totals = dict.fromkeys(topics, 0)
        if topics:
            for (topic, _), lag in (await self.behind(await self._kafka.ends(topics))).items():
                totals[topic] += lag
        return totals

    async def drained(self) -> None:
        """Wait until all that is on the input topics now has been stored."""
        ends = await self._kafka.ends(INPUT_TOPICS)

        async def caught_up() -> bool:
            return not await self.behind(ends)

        await until(caught_up)
