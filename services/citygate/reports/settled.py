"""A month as the facts now give it, beside what the ledger has billed."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Literal, TypeVar

from pydantic import BaseModel, Field

from citygate.errors import BadInputError
from citygate.reports.source import Source
from citygate.reports.wording import printable
from citygate.rules.amounts import NO_MONEY
from citygate.rules.band_charges import charges_of
from citygate.rules.daily import AccountDay
from citygate.rules.lines import Line, split_line_id
from citygate.rules.month import Month, MonthFacts, settle_month
from citygate.rules.month_end import month_end_lines
from citygate.rules.review import Waiting
from citygate_contracts import LedgerEntry
from citygate_contracts.fields import Kind

Status = Literal["booked", "provisional", "held", "pending", "waiting"]
Seen = Callable[[MonthFacts], MonthFacts]
"""Takes out what somebody is not to see."""
T = TypeVar("T", Line, LedgerEntry, AccountDay)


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


def _by_account(items: Iterable[T]) -> dict[str, list[T]]:
    groups: dict[str, list[T]] = defaultdict(list)
    for item in items:
        groups[item.account_id].append(item)
    return dict(groups)


class SettledMonth:
    """An account's part is worked out when it is asked for, since a page shows only a few."""

    def __init__(
        self,
        facts: MonthFacts,
        ledger: Sequence[LedgerEntry],
        waiting: Sequence[Waiting] = (),
        *,
        issued: bool = False,
        earlier: "SettledMonth | None" = None,
    ) -> None:
        self.name, self.books, self.ledger = facts.month, facts.books, ledger
        self.month: Month = settle_month(facts, earlier.month) if earlier else facts.settled
        self.waiting, self.issued = {each.line_id: each for each in waiting}, issued
        self._booked = _by_account(ledger)
        self._named = {*self._booked, *self.month.balances}
        self.accounts = sorted(self._named)
        self._standings: dict[str, list[Standing]] = {}

    def with_facts(self, facts: MonthFacts) -> "SettledMonth":
        if facts is self.month.facts:
            return self
        waiting = list(self.waiting.values())
        return SettledMonth(facts, self.ledger, waiting, issued=self.issued, earlier=self)

    @cached_property
    def days(self) -> dict[str, list[AccountDay]]:
        return _by_account(self.month.account_days)

    @cached_property
    def _due(self) -> dict[str, list[Line]]:
        return _by_account(self.month.due)

    @cached_property
    def _early(self) -> dict[str, list[Line]]:
        return _by_account(previews(self.month))

    @cached_property
    def entries(self) -> dict[str, LedgerEntry]:
        return {entry.line_id: entry for entry in self.ledger}

    @cached_property
    def lines(self) -> dict[str, Line]:
        groups = (*self._early.values(), *self._due.values())
        return {line.line_id: line for own in groups for line in own}

    @cached_property
    def standings(self) -> dict[str, list[Standing]]:
        return {name: own for name in self.accounts if (own := self.standings_of(name))}

    def _standing(
        self, name: str, line: Line | None, entry: LedgerEntry | None, *, due: bool
    ) -> Standing:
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

    def check_account(self, account_id: str) -> None:
        if account_id not in self._named:
            raise NoSuchAccountError(account_id, self.name, self.accounts)

    def standings_of(self, account_id: str) -> list[Standing]:
        self.check_account(account_id)
        if account_id not in self._standings:
            early = {line.line_id: line for line in self._early.get(account_id, ())}
            lines = early | {line.line_id: line for line in self._due.get(account_id, ())}
            entries = {entry.line_id: entry for entry in self._booked.get(account_id, ())}
            self._standings[account_id] = [
                self._standing(name, lines.get(name), entries.get(name), due=name not in early)
                for name in sorted(lines.keys() | entries.keys(), key=split_line_id)
            ]
        return self._standings[account_id]

    def billed(self, account_id: str) -> Decimal:
        self.check_account(account_id)
        return sum([each.amount for each in self._booked.get(account_id, ())], NO_MONEY)


def gas_day_of(period: str) -> date | None:
    return date.fromisoformat(period) if len(period) > len("YYYY-MM") else None


async def check_month(source: Source, month: str) -> None:
    if month not in (months := await source.months()):
        held = f"the latest are {', '.join(months[-6:])}" if months else "they have none yet"
        raise NotFoundError(f"{month} is not among the months of the books; {held}.")


async def settled_month(
    source: Source, month: str, earlier: SettledMonth | None = None, seen: Seen | None = None
) -> SettledMonth:
    await check_month(source, month)
    facts, ledger = await source.facts(month), await source.ledger(month)
    waiting, issued = await source.waiting(month), month <= await source.closed_through()
    facts = seen(facts) if seen else facts
    return await asyncio.to_thread(
        SettledMonth, facts, ledger, waiting, issued=issued, earlier=earlier
    )
