"""The books as one viewer may see them. Pages and the API get nothing by any other way."""

import asyncio
from datetime import date
from decimal import Decimal

from citygate.apps.console.access import Viewer
from citygate.apps.console.cache import Cache
from citygate.apps.console.operations import SilentMeters, silent_meters
from citygate.errors import BadInputError, CitygateError
from citygate.reports.days import DayRow, day_rows
from citygate.reports.explain import Explanation, explain
from citygate.reports.pool import Pool, pool_of
from citygate.reports.reads import reads_of
from citygate.reports.settled import NotFoundError, SettledMonth
from citygate.reports.source import Operations
from citygate.reports.statement.figures import AccountSummary, Statement, statement_of, summary_of
from citygate.reports.trading import Market, Pair, TradeCheck, check_trade, market_of, pairs_among
from citygate.rules.calendar import month_of
from citygate.rules.month import Books
from citygate.rules.points import PointDay
from citygate_contracts import LedgerEntry, TradeDecision
from citygate_contracts.fields import EnergyUnit

_PARTIES = ("seller_account_id", "buyer_account_id")


class ForbiddenError(CitygateError):
    """The answer is the same whether or not what was asked for exists."""


class NoBooksError(NotFoundError):
    def __init__(self) -> None:
        super().__init__("The books have no gas days yet.")


class View:
    def __init__(self, cache: Cache, viewer: Viewer) -> None:
        self._cache, self._source, self.viewer = cache, cache.source, viewer

    def _check(self, account_id: str) -> None:
        if not self.viewer.sees(account_id):
            raise ForbiddenError("Your token does not cover that account.")

    def _check_operator(self) -> None:
        if not self.viewer.is_operator:
            raise ForbiddenError("Only an operator's token covers operations.")

    def _own(self, settled: SettledMonth) -> list[str]:
        return list(filter(self.viewer.sees, settled.accounts))

    async def books(self) -> Books:
        return await self._source.books()

    async def version(self) -> str:
        """It moves with the clock's minute too, which pages show."""
        count, now = await self._source.change_count(), (await self.books()).now
        return f"{count}-{int(now.timestamp()) // 60 if now else 0}"

    async def months(self) -> list[str]:
        return await self._source.months()

    async def month(self, asked: str | None) -> str:
        if not (month := asked or await self._cache.current_month()):
            raise NoBooksError
        return month

    async def pool(self, month: str) -> Pool:
        return pool_of(await self._cache.settled(month), await self.books(), self.viewer.sees)

    async def accounts(self, month: str) -> list[AccountSummary]:
        settled = await self._cache.settled(month)
        return [summary_of(settled, account_id) for account_id in self._own(settled)]

    async def days(self, month: str, account_id: str | None = None) -> list[DayRow]:
        if account_id:
            self._check(account_id)
        settled = await self._cache.settled(month)
        accounts = [account_id] if account_id else self._own(settled)
        return await asyncio.to_thread(
            lambda: [day for each in accounts for day in day_rows(settled, each)]
        )

    async def ledger(self, month: str, account_id: str | None) -> list[LedgerEntry]:
        if account_id:
            self._check(account_id)
        return [
            entry
            for entry in await self._source.ledger(month)
            if entry.amount
            and self.viewer.sees(entry.account_id)
            and entry.account_id == (account_id or entry.account_id)
        ]

    async def statement(self, account_id: str, month: str) -> Statement:
        self._check(account_id)
        settled = await self._cache.settled(month)
        return statement_of(settled, account_id, await self._cache.corrections(month))

    async def explain(self, account_id: str, period: str, most_reads: int) -> Explanation:
        self._check(account_id)
        settled = await self._cache.settled(period[:7])
        return await explain(self._source, settled, account_id, period, most_reads)

    async def reads(self, account_id: str, day: date) -> list[PointDay]:
        self._check(account_id)
        (await self._cache.settled(month_of(day))).standings_of(account_id)
        return await reads_of(self._source, account_id, day)

    async def market(self, month: str) -> Market:
        return market_of(await self._cache.settled(month), await self.books())

    async def pairs(self, month: str) -> list[Pair]:
        settled = await self._cache.settled(month)
        return pairs_among(settled, self._own(settled))

    async def trades(self, month: str) -> list[TradeDecision]:
        """An ESCO gets its own, without the other party."""
        trades = []
        for trade in (await self._cache.settled(month)).month.decisions:
            hidden = [side for side in _PARTIES if not self.viewer.sees(getattr(trade, side))]
            if len(hidden) < len(_PARTIES):
                trades.append(trade.model_copy(update=dict.fromkeys(hidden)))
        return trades

    async def check_trade(
        self, month: str, seller: str | None, buyer: str | None, quantity: Decimal, unit: EnergyUnit
    ) -> TradeCheck:
        """Another's account counts as not named, or trying sizes would give its balance away."""
        if seller and seller == buyer:
            raise BadInputError("The seller and the buyer must be different accounts.")
        seller, buyer = (each if self.viewer.sees(each) else None for each in (seller, buyer))
        if not seller and not buyer:
            raise BadInputError("Name one of your accounts as the seller or the buyer.")
        settled, books = await self._cache.settled(month), await self.books()
        return check_trade(settled, books, seller, buyer, quantity, unit)

    async def operations(self) -> Operations:
        self._check_operator()
        return await self._source.operations()

    async def silent_meters(self) -> list[SilentMeters]:
        self._check_operator()
        return await silent_meters(self._cache)
