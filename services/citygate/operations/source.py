"""A running system's books, for reports and the console. It only reads, and only Redis."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import date, datetime

from citygate.errors import RefusedError, StoreChangedError, UnreachableError
from citygate.operations.registry import BILLING
from citygate.reports.source import Operations
from citygate.rules.calendar import DAY, first_day, last_day, month_of
from citygate.rules.month import Books, MonthFacts
from citygate.rules.points import PointDay, point_days
from citygate.rules.roster import Roster
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.usage import count, counts_alike
from citygate.runtime.lookups import StoredReads
from citygate.runtime.startup import ready_state
from citygate.runtime.tallies import HISTORY
from citygate.settings import Settings
from citygate.store import alerts, ledger, monitoring
from citygate.store.connection import connect
from citygate.store.facts import FactReader
from citygate.store.shards import ENROLLMENTS, Shard, load_all
from citygate.store.state import QUEUES, State, Store
from citygate.store.usage import UsageReader, load_usage
from citygate_contracts import Heartbeat, LedgerEntry

_DEAD_LETTERS_SHOWN = 1000


async def _roster(shard: Shard) -> Roster:
    return Roster((await shard.fetch(ENROLLMENTS, {"": None}))[""])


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
        self._store, self._facts, self._usage = store, FactReader(store), UsageReader(store)
        return store

    async def open(self) -> tuple[Store, State]:
        async with self._connecting:
            if not (store := self._store):
                redis = await self._stack.enter_async_context(connect(self._settings))
                store = self._use(Store(redis))
        try:
            try:
                return store, await ready_state(store)
            except StoreChangedError:
                store = self._use(Store(store.redis))
                return store, await ready_state(store)
        except RefusedError as error:
            raise UnreachableError(str(error)) from None

    async def books(self) -> Books:
        return (await self.open())[1].books

    async def months(self) -> list[str]:
        store, state = await self.open()
        return sorted(set(map(month_of, await store.open_days(state.books.first_gas_day))))

    async def _recounted(
        self, store: Store, state: State, start: date, last: date, tariff: Tariff
    ) -> dict[date, Tally]:
        history = tariff.reach_days * DAY * tariff.scales_estimates
        parts: dict[date, list[Tally]] = {
            d: [] for d in await store.open_days(start - history, last)
        }
        for shard in await load_all(store, state):
            roster, stored = await _roster(shard), StoredReads(shard)
            for day, own in parts.items():
                counted_from = start if day < start else state.books.first_gas_day
                own.append(await stored.run(count(day, roster, tariff, counted_from)))
                stored.forget_oldest()
        return {day: Tally.sum(own) for day, own in parts.items()}

    async def facts(
        self, month: str, tariff: Tariff | None = None, *, recount: bool = False
    ) -> MonthFacts:
        store, state = await self.open()
        books = replace(state.books, tariff=tariff or state.books.tariff)
        start, last = max(first_day(month), books.first_gas_day), last_day(month)
        days = await store.open_days(start, last)
        usage = await load_usage(store, self._usage, state, days, even_pending=True)
        span = (start - HISTORY + DAY * n for n in range((last - start + HISTORY).days + 1))
        if recount or (
            tariff and not all(counts_alike(d, tariff, state.books.tariff) for d in span)
        ):
            usage = replace(
                usage, tallies=await self._recounted(store, state, start, last, books.tariff)
            )
        reference = await self._facts.reference(month, days, usage.known_accounts, books.tariff)
        return MonthFacts(month, books, usage.tallies, reference, await ledger.decisions(store))

    async def ledger(self, month: str) -> list[LedgerEntry]:
        return await ledger.latest_entries((await self.open())[0], month)

    async def revisions(self, line_id: str) -> list[LedgerEntry]:
        return await ledger.revisions((await self.open())[0], line_id)

    async def entries_booked(self, since: datetime, until: datetime) -> list[LedgerEntry]:
        return await ledger.entries_booked((await self.open())[0], since, until)

    async def points(self, day: date, account_id: str | None = None) -> list[PointDay]:
        store, state = await self.open()
        if day < state.books.first_gas_day:
            return []
        tallies = (await load_usage(store, self._usage, state, [day], even_pending=True)).tallies
        rows = []
        for shard in await load_all(store, state):
            members = (await _roster(shard)).on(day)
            own = {p: each for p, each in members.items() if account_id in (None, each.account_id)}
            rows += await StoredReads(shard).run(point_days(day, own, tallies, state.books.tariff))
        return sorted(rows, key=lambda row: row.service_point_id)

    async def operations(self) -> Operations:
        store, _ = await self.open()
        workers = await monitoring.live_workers(store)
        return Operations(
            heartbeats=workers,
            down=services_down(workers),
            alerts=await alerts.open_alerts(store),
            dead_letters=await monitoring.dead_letters(store, _DEAD_LETTERS_SHOWN),
            dead_letter_count=sum((await monitoring.dead_letter_counts(store)).values()),
        )

    async def change_count(self) -> int:
        store, state = await self.open()
        versions = sum(state.version(service) for service in QUEUES)
        return (int(store.generation[:6], 16) << 28) + state.sequence + versions


def services_down(workers: Sequence[Heartbeat]) -> list[str]:
    alive = {worker.service for worker in workers}
    return [service.name for service in BILLING if service.name not in alive]
