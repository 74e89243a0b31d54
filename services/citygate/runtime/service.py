"""What a service is, and what it has to work with."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field

from citygate.messaging.kafka import Kafka, Record
from citygate.messaging.layout import notices
from citygate.rules.month import Books
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.backlog import Backlog
from citygate.runtime.pace import Pace
from citygate.settings import Settings
from citygate.store.facts import FactReader
from citygate.store.state import Store, Write
from citygate.store.usage import UsageReader

_PAUSE_PER_ENTRY_SECONDS, _LONGEST_PAUSE_SECONDS = 0.02, 0.5


class System:
    """Kafka and the store, for as long as both connections last."""

    def __init__(self, settings: Settings, kafka: Kafka, store: Store) -> None:
        self.settings, self.kafka, self.store = settings, kafka, store
        self.backlog = Backlog(kafka, store)
        self.pace = Pace()
        self.nearby: dict[str, asyncio.Event] = {}
        """What wakes each service that runs in this process."""
        self.facts = FactReader(store)
        self.usage = UsageReader(store)

    async def commit(self, write: Write) -> bool:
        if not await self.store.commit(write):
            return False
        await self.notify(write)
        return True

    async def notify(self, write: Write) -> None:
        # The queue in the store is what counts. A lost notice only costs its reader a second.
        for name in write.wakes & self.nearby.keys():
            self.nearby[name].set()
        if elsewhere := write.wakes - self.nearby.keys():
            await self.kafka.publish((notices(name), None, b"{}") for name in elsewhere)


@dataclass
class Worker:
    """One service's part of a running process."""

    system: System
    counts: Counter[str] = field(default_factory=Counter)
    has_work: asyncio.Event = field(default_factory=asyncio.Event)
    has_events: asyncio.Event = field(default_factory=asyncio.Event)
    rests_until: float = 0
    """When, by the monotonic clock, work that can wait may be taken up again."""
    _alarm: asyncio.TimerHandle | None = None

    def wake_after(self, seconds: float) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._alarm = asyncio.get_running_loop().call_later(seconds, self.has_work.set)

    async def pause_after(self, entries: int) -> None:
        """Every correction moves its month's totals, so under a flow of them let some gather.

        Billing gets fewer restatements of monthly lines, and daily ones do not wait behind them.
        """
        await asyncio.sleep(min(entries * _PAUSE_PER_ENTRY_SECONDS, _LONGEST_PAUSE_SECONDS))

    async def commit(self, write: Write, **counts: int) -> bool:
        if not await self.system.store.commit(write):
            return False
        self.counts.update(counts)
        self.has_events.set()
        await self.system.notify(write)
        return True


Handler = Callable[[System, Arrivals], Awaitable[None]]


@dataclass(frozen=True)
class Service:
    name: str
    handlers: Mapping[str, Handler] = field(default_factory=dict)
    """By input topic."""
    work: Callable[[Worker], Awaitable[bool]] | None = None
    """One step of calculation. Says whether to take another at once."""
    urgent: Mapping[str, Callable[[Sequence[Record], Books], list[Record]]] = field(
        default_factory=dict
    )
    """By input topic: picks the records that may move money, and should not wait for the rest."""
