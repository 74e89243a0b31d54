"""A month as the facts now give it, beside what the ledger has billed."""

import asyncio
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from citygate.errors import BadInputError
from citygate.reports.source import Source
from citygate.reports.wording import printable
from citygate.rules.amounts import NO_MONEY
from citygate.rules.band_charges import charges_of
from citygate.rules.daily import AccountDay
from citygate.rules.lines import Line, split_line_id
from citygate.rules.month import Month, MonthFacts
from citygate.rules.month_end import month_end_lines
from citygate.rules.review import Waiting
from citygate_contracts import LedgerEntry
from citygate_contracts.fields import Kind

Status = Literal["booked", "provisional", "held", "pending", "waiting"]


class NotFoundError(BadInputError):
    """The books have no such account, month or day."""


class NoSuchAccountError(NotFoundError):
    """Its text names no other account, since an ESCO may read it."""

    def __init__(self, account_id: str, month: str, accounts: Sequence[str]) -> None:
        super().__init__(f'"{printable(account_id)}" has no days in {month}.')
        self.accounts = accounts


class Standing(BaseModel):
    """Where one line stands. Amounts are in $; above zero the ESCO pays."""

    line_id: str
    kind: Kind
    account_id: str
    period: str
    status: Status = Field(description="`pending`: the ledger has yet to catch up with the facts.")
    amount: Decimal = Field(description="What the ledger has billed.")
    computed: Decimal | None = Field(
        description="What the facts give now; null if some are missing."
    )
    revision: int = Field(description="0 if the line was never billed.")
    missing: list[str]


def previews(month: Month) -> list[Line]:
    """Cashouts and charges not yet due. The month-end is priced on the days booked so far."""
    facts, books = month.facts, month.facts.books
    provisional = [day for day in month.days if not day.booked]
    lines = [line for day in provisional for line in (*day.cashouts, *charges_of(day))]
    if not books.has_passed(books.tariff.month_end_at(facts.month)):
        booked = [day.gas_day for day in month.days if day.booked]
        prices = facts.reference.prices
        lines += month_end_lines(facts.month, booked, month.balances, prices, books.tariff)
    return lines


class SettledMonth:
    def __init__(
        self,
        facts: MonthFacts,
        ledger: Sequence[LedgerEntry],
        waiting: Sequence[Waiting] = (),
        *,
        issued: bool = False,
    ) -> None:
        self.name, self.books = facts.month, facts.books
        self.month = facts.settled
        self.entries = {entry.line_id: entry for entry in ledger}
        self.waiting, self.issued = {each.line_id: each for each in waiting}, issued
        early = {line.line_id: line for line in previews(self.month)}
        self.lines = early | {line.line_id: line for line in self.month.lines}

        self.standings: dict[str, list[Standing]] = {}
        for name in sorted(self.lines.keys() | self.entries.keys(), key=split_line_id):
            standing = self._standing(name, due=name not in early)
            self.standings.setdefault(standing.account_id, []).append(standing)
        self.days: dict[str, list[AccountDay]] = {}
        for day in self.month.account_days:
            self.days.setdefault(day.account_id, []).append(day)
        self.accounts = sorted(
            self.days.keys() | self.standings.keys() | self.month.balances.keys()
        )

    def _standing(self, name: str, *, due: bool) -> Standing:
        line, entry = self.lines.get(name), self.entries.get(name)
        kind, account_id, period = split_line_id(name)
        amount = entry.amount if entry else NO_MONEY
        computed = line.amount if line else NO_MONEY
        status: Status = (
            "held" if computed is None else "booked" if computed == amount else "pending"
        )
        if status == "pending" and name in self.waiting:
            status = "waiting"
        return Standing(
            line_id=name,
            kind=kind,
            account_id=account_id,
            period=period,
            status=status if due else "provisional",
            amount=amount,
            computed=computed,
            revision=entry.revision if entry else 0,
            missing=list(line.missing) if line else [],
        )

    def standings_of(self, account_id: str) -> list[Standing]:
        if account_id not in self.accounts:
            raise NoSuchAccountError(account_id, self.name, self.accounts)
        return self.standings.get(account_id, [])

    def billed(self, account_id: str) -> Decimal:
        return sum((each.amount for each in self.standings_of(account_id)), NO_MONEY)


def gas_day_of(period: str) -> date | None:
    return date.fromisoformat(period) if len(period) > len("YYYY-MM") else None


async def check_month(source: Source, month: str) -> None:
    if month not in (months := await source.months()):
        held = f"the latest are {', '.join(months[-6:])}" if months else "they have none yet"
        raise NotFoundError(f"{month} is not among the months of the books; {held}.")


async def settled_month(source: Source, month: str) -> SettledMonth:
    await check_month(source, month)
    facts, ledger = await source.facts(month), await source.ledger(month)
    waiting, issued = await source.waiting(month), month <= await source.closed_through()
    return await asyncio.to_thread(SettledMonth, facts, ledger, waiting, issued=issued)
