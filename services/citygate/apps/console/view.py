"""The books as one viewer may see them. Pages and the API get nothing by any other way."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from citygate.apps.console.access import Viewer
from citygate.apps.console.cache import Cache
from citygate.apps.console.operations import SilentMeters, silent_meters
from citygate.errors import BadInputError, ForbiddenError
from citygate.reports.days import DayRow, day_rows
from citygate.reports.explain import Explanation, explain
from citygate.reports.forecast import Forecast, forecast
from citygate.reports.owed_reads import OwedRead, owed_reads
from citygate.reports.point import PointRow, point_rows
from citygate.reports.pool import Pool, notices_for, pool_of
from citygate.reports.preview import Preview, changed_lines
from citygate.reports.reads import reads_of
from citygate.reports.reconcile import Reconciliation, reconcile
from citygate.reports.review import ReviewList, review_list
from citygate.reports.scenario import Scenario
from citygate.reports.seen import as_seen
from citygate.reports.settled import NotFoundError, SettledMonth
from citygate.reports.source import Operations
from citygate.reports.statement.figures import AccountSummary, Statement, statement_of, summary_of
from citygate.reports.today import Today, next_day, today
from citygate.reports.trading import (
    Market,
    Pair,
    TradeCheck,
    check_trade,
    if_accepted,
    market_of,
    pairs_among,
    window_of,
)
from citygate.reports.what_if import Comparison, what_if
from citygate.rules.calendar import DAY, month_of
from citygate.rules.entries import AuditLine, Offer, Posting
from citygate.rules.lines import split_line_id
from citygate.rules.month import Books
from citygate.rules.points import PointDay
from citygate_contracts import Alert, LedgerEntry, OfoNotice, TradeDecision
from citygate_contracts.fields import EnergyUnit

_FURTHEST_AHEAD = 7 * DAY
_PARTIES = ("seller_account_id", "buyer_account_id")


class NoBooksError(NotFoundError):
    def __init__(self) -> None:
        super().__init__("The books have no gas days yet.")


class AccountBalance(NamedTuple):
    account_id: str
    balance_therms: Decimal


class TradePreview(Preview):
    check: TradeCheck


class View:
    def __init__(self, cache: Cache, viewer: Viewer) -> None:
        self._cache, self._source, self.viewer = cache, cache.source, viewer
        self._seen = partial(as_seen, sees=viewer.sees)
        self._months: dict[str, SettledMonth] = {}

    async def _settled(self, month: str) -> SettledMonth:
        if month not in self._months:
            settled = await self._cache.settled(month)
            if not self.viewer.is_operator:
                facts = self._seen(settled.month.facts)
                settled = await asyncio.to_thread(settled.with_facts, facts)
            self._months[month] = settled
        return self._months[month]

    def check(self, account_id: str) -> None:
        if not self.viewer.sees(account_id):
            raise ForbiddenError("Your token does not cover that account.")

    def check_operator(self) -> None:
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
        settled, viewer = await self._settled(month), self.viewer
        return pool_of(settled, await self.books(), viewer.sees, looks_ahead=viewer.is_operator)

    async def notices(self) -> list[OfoNotice]:
        reference = (await self._source.facts(month_of(next_day(await self.books())))).reference
        return notices_for(reference, self.viewer.sees)

    async def accounts(self, month: str) -> list[AccountSummary]:
        settled = await self._settled(month)
        return [summary_of(settled, account_id) for account_id in self._own(settled)]

    async def balances(self, month: str) -> list[AccountBalance]:
        """The largest first."""
        balances = (await self._settled(month)).month.balances.items()
        own = (AccountBalance(k, e.balance_therms) for k, e in balances if self.viewer.sees(k))
        return sorted(own, key=lambda each: (-abs(each.balance_therms), each.account_id))

    async def days(self, month: str, account_id: str | None = None) -> list[DayRow]:
        if account_id:
            self.check(account_id)
        own = self._own(await self._settled(month))
        return await self.days_of(month, [account_id] if account_id else own)

    async def days_of(self, month: str, accounts: Sequence[str]) -> list[DayRow]:
        settled, accounts = await self._settled(month), list(filter(self.viewer.sees, accounts))
        return await asyncio.to_thread(
            lambda: [day for each in accounts for day in day_rows(settled, each)]
        )

    async def ledger(self, month: str, account_id: str | None) -> list[LedgerEntry]:
        if account_id:
            self.check(account_id)
        return [
            entry
            for entry in await self._source.ledger(month)
            if entry.amount
            and self.viewer.sees(entry.account_id)
            and entry.account_id == (account_id or entry.account_id)
        ]

    async def statement(self, account_id: str, month: str) -> Statement:
        self.check(account_id)
        settled = await self._settled(month)
        return statement_of(settled, account_id, await self._cache.corrections(month))

    async def explain(self, account_id: str, period: str, most_reads: int) -> Explanation:
        self.check(account_id)
        settled = await self._settled(period[:7])
        return await explain(self._source, settled, account_id, period, most_reads)

    async def reads(self, account_id: str, day: date) -> list[PointDay]:
        self.check(account_id)
        (await self._settled(month_of(day))).check_account(account_id)
        return await reads_of(self._source, account_id, day)

    async def point(self, point: str, month: str) -> list[PointRow]:
        days, settled = await self._source.point(point, month), await self._settled(month)
        if rows := point_rows(days, settled, self.viewer.sees):
            return rows
        if self.viewer.is_operator:
            raise NotFoundError(f"That service point has no days in {month}.")
        raise ForbiddenError(f"That service point is in none of your accounts in {month}.")

    async def alerts(self) -> list[Alert]:
        """Those that are about one of the viewer's accounts, and name no other."""

        def account_of(alert: Alert) -> str:
            if alert.code == "heading_out_of_band":
                return alert.subject.rpartition("/")[0]
            return alert.subject * alert.code.startswith("meter_outage")

        raised = (await self._source.operations()).alerts
        return [e for e in raised if account_of(e) and self.viewer.sees(account_of(e))]

    async def owed_reads(self, account_id: str) -> list[OwedRead]:
        self.check(account_id)
        return await owed_reads(self._source, await self.books(), account_id)

    async def forecast(self, account_id: str, day: date | None, therms: Decimal | None) -> Forecast:
        self.check(account_id)
        books = await self.books()
        now = books.now.astimezone(books.tariff.zone).date() if books.now else books.first_gas_day
        day = day or max(now + DAY, books.first_gas_day)
        if not books.first_gas_day <= day <= max(now, books.first_gas_day) + _FURTHEST_AHEAD:
            raise BadInputError("The gas day must be in the books, or at most a week ahead.")
        return await forecast(self._source, account_id, day, therms)

    async def what_if(self, scenario: Scenario) -> Comparison:
        if scenario.account_id or not self.viewer.is_operator:
            self.check(scenario.account_id or "")
        return await what_if(self._source, scenario, self._seen)

    async def reconcile(self, bill: Mapping[str, Decimal]) -> Reconciliation:
        for name in bill:
            self.check(split_line_id(name)[1])
        return await reconcile(self._source, bill, self._seen)

    async def closed_through(self) -> str:
        return await self._source.closed_through()

    async def audit(self, before: int | None, person: str, most: int) -> list[AuditLine]:
        """An ESCO sees what was entered with tokens that cover no more than its own."""

        def wanted(line: AuditLine) -> bool:
            is_own = line.accounts is not None and all(map(self.viewer.sees, line.accounts))
            return (is_own or self.viewer.is_operator) and person.casefold() in line.by.casefold()

        return await self._source.audit(before, wanted, most)

    async def offers(self, month: str) -> list[Offer]:
        is_over, sees = window_of(month, await self.books()) == "closed", self.viewer.sees
        return [
            replace(each, status="lapsed") if is_over and each.status == "open" else each
            for each in await self._source.offers(month)
            if sees(each.seller_account_id) or sees(each.buyer_account_id)
        ]

    async def postings(self, month: str) -> list[Posting]:
        is_over = window_of(month, await self.books()) == "closed"
        return [] if is_over else await self._source.postings(month)

    async def preview_trade(self, offer: Offer) -> TradePreview:
        """The viewer's own lines if it is accepted, which rest on no other's balance."""
        parties = offer.seller_account_id, offer.buyer_account_id
        check = await self.check_trade(offer.month, *parties, offer.quantity, offer.unit)
        before = await self._settled(offer.month)
        after = if_accepted(before, offer) if check.fits_balances else before
        lines = list(changed_lines(before, after, self.viewer.sees))
        return TradePreview(check=check, lines=lines, notes=[check.message])

    async def market(self, month: str) -> Market:
        return market_of(await self._settled(month), await self.books())

    async def pairs(self, month: str, among: Sequence[str] | None = None) -> list[Pair]:
        settled = await self._settled(month)
        accounts = settled.accounts if among is None else among
        return pairs_among(settled, list(filter(self.viewer.sees, accounts)))

    async def trades(self, month: str) -> list[TradeDecision]:
        """An ESCO gets its own, without the other party."""
        trades = []
        for trade in (await self._settled(month)).month.decisions:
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
        settled, books = await self._settled(month), await self.books()
        return check_trade(settled, books, seller, buyer, quantity, unit)

    async def operations(self) -> Operations:
        self.check_operator()
        return await self._source.operations()

    async def silent_meters(self) -> list[SilentMeters]:
        self.check_operator()
        return await silent_meters(self._cache)

    async def today(self) -> Today:
        self.check_operator()
        return await today(self._source)

    async def review(self) -> ReviewList:
        self.check_operator()
        return await review_list(self._source)

    async def waiting_count(self) -> int:
        return len(await self._source.waiting()) if self.viewer.is_operator else 0
