"""What services and commands have to work with."""

import asyncio
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from cachetools import LRUCache

from citygate.messaging.journal import Journal, read_journal
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import notices
from citygate.rules.daily import Day
from citygate.runtime.backlog import Backlog
from citygate.settings import Settings
from citygate.store.facts import FactReader
from citygate.store.state import Mark, State, Store, Write
from citygate.store.steps import Step
from citygate.store.usage import UsageReader

_ACCOUNT_DAYS_KEPT = 10_000


def _size(day: Day) -> int:
    return min(len(day.accounts) + 100, _ACCOUNT_DAYS_KEPT)


class System:
    """Kafka and the store, for as long as both connections last."""

    def __init__(self, settings: Settings, kafka: Kafka, store: Store) -> None:
        self.settings, self.kafka, self.store = settings, kafka, store
        self.backlog = Backlog(kafka, store)
        self.facts = FactReader(store)
        self.usage = UsageReader(store)
        self.days: LRUCache[date, Day] = LRUCache(_ACCOUNT_DAYS_KEPT, _size)
        """As they were last calculated."""
        self.right_of_way = asyncio.Lock()
        """While it is held, the process starts on no new input."""
        self.last_journal: Journal | None = None
        self._reading = asyncio.Lock()
        self.nearby: dict[str, Worker] = {}
        """The services that run in this process."""

    async def journal(self) -> Journal | None:
        """As Kafka has it now."""
        async with self._reading:
            self.last_journal = await read_journal(self.kafka, self.last_journal)
        return self.last_journal

    async def commit(self, write: Write) -> bool:
        """Also wakes the services that it gives work to."""
        if not await self.store.commit(write):
            return False
        for name in write.wakes & self.nearby.keys():
            self.nearby[name].wake()
        # The queue in the store is what counts. A lost notice only costs its reader a second.
        if elsewhere := write.wakes - self.nearby.keys():
            await self.kafka.publish((notices(name), None, b"{}") for name in elsewhere)
        return True


@dataclass
class Worker:
    """One service's part of a running process."""

    system: System
    name: str
    counts: Counter[str] = field(default_factory=Counter)
    has_work: list[asyncio.Event] = field(default_factory=list)
    """One for each of its jobs."""
    has_events: asyncio.Event = field(default_factory=asyncio.Event)
    deferred: dict[date, float] = field(default_factory=dict)
    """Since when it has put off each of these days."""

    def wake(self) -> None:
        for event in self.has_work:
            event.set()

    async def _commit(self, write: Write) -> bool:
        committed = await self.system.commit(write)
        self.has_events.set()
        return committed

    def step(self, state: State, causes: Iterable[Mark] = ()) -> Step:
        since_ms = min((mark.since_ms for mark in causes), default=None)
        return Step(self.system.store, state, self.name, self._commit, since_ms)
