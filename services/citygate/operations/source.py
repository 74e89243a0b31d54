"""A running system's books, for reports and the console. It only reads.

Kafka is asked for nothing but the ledger entries of archived months.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import date, datetime

from citygate.errors import ArchivedError, RefusedError, StoreChangedError, UnreachableError
from citygate.operations.ledger_reader import LedgerReader
from citygate.operations.registry import BILLING
from citygate.points.lookups import StoredReads, roster_of
from citygate.points.recount import recounted
from citygate.points.tallies import HISTORY
from citygate.reports.source import Operations
from citygate.rules.calendar import days_from, first_day, last_day
from citygate.rules.entries import AuditLine, EnteredFact, Offer, Posting
from citygate.rules.month import Books, MonthFacts
from citygate.rules.points import PointDay, point_days
from citygate.rules.review import Waiting
from citygate.rules.roster import Roster
from citygate.rules.tariff import Tariff
from citygate.rules.usage import first_counted_otherwise
from citygate.runtime.startup import ready_state
from citygate.settings import Settings
from citygate.store import alerts, entries, ledger, monitoring, review
from citygate.store.connection import connect
from citygate.store.facts import FactReader
from citygate.store.shards import ENROLLMENTS, Shard, load_all, shard_of
from citygate.store.state import QUEUES, State, Store
from citygate.store.usage import UsageReader
from citygate_contracts import Heartbeat, LedgerEntry

_DEAD_LETTERS_SHOWN = 1000
_PERIODS_KEPT = 64


class StoreSource:
    """It connects when first asked, and again after a failure."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stack = AsyncExitStack()
        self._connecting = asyncio.Lock()
        self._store: Store | None = None

    async def aclose(self) -> None:
        await self._stack.aclose()

    def _use(self, store: Store) -> Store:
        self._store, self._facts = store, FactReader(store)
        self._usage = UsageReader(store)
        self._ledger = LedgerReader(store, self._settings, _PERIODS_KEPT)
        return store

    async def _connected(self) -> Store:
        async with self._connecting:
            if self._store and not self._store.redis.has_failed:
                return self._store
            await self._stack.aclose()
            return self._use(Store(await self._stack.enter_async_context(connect(self._settings))))

    async def open(self) -> tuple[Store, State]:
        try:
            try:
                return (store := await self._connected()), await ready_state(store)
            except StoreChangedError:
                store = self._use(Store((await self._connected()).redis))
                return store, await ready_state(store)
        except RefusedError as error:
            raise UnreachableError(str(error)) from None

    async def books(self) -> Books:
        return (await self.open())[1].books

    async def months(self) -> list[str]:
        store, state = await self.open()
        return await store.months(state.books.first_gas_day)

    async def _month(
        self, month: str, tariff: Tariff | None, since: date | None
    ) -> tuple[MonthFacts, set[str]]:
        store, state = await self.open()
        books = replace(state.books, tariff=tariff or state.books.tariff)
        days = await store.open_days(max(first_day(month), books.first_gas_day), last_day(month))
        if since:
            usage, archived = await recounted(store, state, books, days, since)
        else:
            usage, archived = await self._usage.read(state, days, even_pending=True), set()
        reference = await self._facts.reference(
            month, books.tariff, usage.uncounted, days, usage.known_accounts
        )
        facts = MonthFacts(month, books, usage.tallies, reference, await ledger.decisions(store))
        return facts, archived

    async def recounted(
        self, month: str, tariff: Tariff | None = None, since: date = date.min
    ) -> tuple[MonthFacts, set[str]]:
        """With the days from `since` counted again, and the archived months that some needed."""
        return await self._month(month, tariff, since)

    async def facts(self, month: str, tariff: Tariff | None = None) -> MonthFacts:
        in_force, span = (await self.books()).tariff, (first_day(month) - HISTORY, last_day(month))
        since = first_counted_otherwise(days_from(*span), in_force, tariff) if tariff else None
        facts, archived = await self._month(month, tariff, since)
        if archived:
            raise ArchivedError(max(archived))
        return facts

    async def ledger(self, month: str) -> list[LedgerEntry]:
        await self.open()
        return await self._ledger.latest_entries(month)

    async def waiting(self, month: str = "") -> list[Waiting]:
        found = await review.waiting((await self.open())[0])
        return [each for each in found if each.period.startswith(month)]

    async def closed_through(self) -> str:
        return (await self.open())[1].closed_through

    async def revisions(self, line_id: str) -> list[LedgerEntry]:
        await self.open()
        return await self._ledger.revisions(line_id)

    async def entries_booked(
        self, since: datetime, until: datetime, wanted: Callable[[str], bool] = bool
    ) -> list[LedgerEntry]:
        await self.open()
        return await self._ledger.entries_booked(since, until, wanted)

    async def points(self, day: date, account_id: str | None = None) -> list[PointDay]:
        store, state = await self.open()
        if day < state.books.first_gas_day:
            return []
        tallies = (await self._usage.read(state, [day], even_pending=True)).tallies
        rows = []
        for shard in await load_all(store, state):
            members = (await roster_of(shard)).on(day)
            own = {p: each for p, each in members.items() if account_id in (None, each.account_id)}
            rows += await StoredReads(shard).run(point_days(day, own, tallies, state.books.tariff))
        return sorted(rows, key=lambda row: row.service_point_id)

    async def point(self, point: str, month: str) -> dict[date, PointDay]:
        store, state = await self.open()
        books, shard = state.books, Shard(store, state, shard_of(point, state.shards))
        days = await store.open_days(max(first_day(month), books.first_gas_day), last_day(month))
        tallies = (await self._usage.read(state, days, even_pending=True)).tallies
        await shard.load()
        roster, reads = (
            Roster((await shard.fetch(ENROLLMENTS, {"": [point]}))[""]),
            StoredReads(shard),
        )
        return {
            day: row
            for day in days
            if (member := roster.on(day))
            for row in await reads.run(point_days(day, member, tallies, books.tariff))
        }

    async def entered(self, period: str) -> list[EnteredFact]:
        return await entries.facts((await self.open())[0], period)

    async def audit(
        self, before: int | None, wanted: Callable[[AuditLine], bool], most: int
    ) -> list[AuditLine]:
        store, state = await self.open()
        last = state.number("decisions")
        return await entries.audit(store, min(last, before - 1) if before else last, wanted, most)

    async def offers(self, month: str) -> list[Offer]:
        return await entries.offers((await self.open())[0], month)

    async def postings(self, month: str) -> list[Posting]:
        return await entries.postings((await self.open())[0], month)

    async def operations(self) -> Operations:
        store, _ = await self.open()
        workers = await monitoring.live_workers(store)
        return Operations(
            heartbeats=workers,
            down=services_down(workers),
            alerts=(raised := await alerts.open_alerts(store)),
            acknowledged=await alerts.acknowledged(store, raised),
            dead_letters=await monitoring.dead_letters(store, _DEAD_LETTERS_SHOWN),
            dead_letter_count=sum((await monitoring.dead_letter_counts(store)).values()),
        )

    async def change_count(self) -> int:
        store, state = await self.open()
        versions = sum(state.version(service) for service in QUEUES) + state.number("decisions")
        return (int(store.generation[:6], 16) << 28) + state.sequence + versions


def services_down(workers: Sequence[Heartbeat]) -> list[str]:
    alive = {worker.service for worker in workers}
    return [service.name for service in BILLING if service.name not in alive]
