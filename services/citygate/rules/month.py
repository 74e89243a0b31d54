"""A month of the books as a function of the facts and the clock.

The services call the same steps one at a time, for the days that a change touches.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

from citygate.rules.alerts import alerts, day_alerts, held_alerts
from citygate.rules.band_charges import band_charges
from citygate.rules.calendar import days_of, last_day
from citygate.rules.controls import Controls
from citygate.rules.daily import AccountDay, Day
from citygate.rules.daily_fees import pipeline_penalties, special_read_fees
from citygate.rules.doubts import day_doubts, large_amounts
from citygate.rules.lines import Line, hold
from citygate.rules.month_end import month_end_lines
from citygate.rules.monthly_fees import monthly_fees
from citygate.rules.reference import Reference, Versions
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.totals import AccountTherms
from citygate.rules.trading import Balances, decide, monthly_balances
from citygate_contracts import Alert, TradeDecision

Outcome = tuple[list[Line], list[Alert]]


@dataclass(frozen=True)
class Books:
    """What every figure is judged by."""

    tariff: Tariff
    first_gas_day: date
    now: datetime | None
    """None until a manual clock is first set."""
    controls: Controls = field(default_factory=Controls)

    def days_of(self, month: str) -> list[date]:
        return days_of(month, self.first_gas_day)

    def has_passed(self, moment: datetime) -> bool:
        return self.now is not None and self.now >= moment

    def is_month_booked(self, month: str) -> bool:
        return self.tariff.is_booked(last_day(month), self.now)


def alerts_of_day(day: Day, books: Books) -> list[Alert]:
    tariff, now = books.tariff, books.now
    usual = day_alerts(day, day.reference.known_accounts, tariff, now)
    return [*usual, *day_doubts(day, tariff, now, books.controls)]


def fees_of_day(
    day: date, accounts: Sequence[AccountDay], reference: Reference, books: Books
) -> Outcome:
    if not books.tariff.is_booked(day, books.now):
        return [], []
    lines, unshared = pipeline_penalties(day, accounts, reference, books.tariff)
    lines += band_charges(day, accounts, reference, books.tariff.on(day))
    if books.has_passed(books.tariff.read_fee_at(day)):
        lines += special_read_fees(day, accounts, reference, books.tariff)
    if missing := reference.waits_for(day.isoformat()):
        return hold(lines, missing), []
    raised = alerts("unshared_penalty", day, [each.penalty_id for each in unshared])
    return lines, raised + large_amounts(lines, books.controls)


def _of_month(
    month: str, lines: list[Line], code: str, reference: Reference, books: Books
) -> Outcome:
    due = hold(lines, reference.waits_for(month))
    return due, held_alerts(code, month, lines) + large_amounts(due, books.controls)


def fees_of_month(
    month: str, days: Sequence[AccountTherms], reference: Reference, books: Books
) -> Outcome:
    booked = books.is_month_booked(month)
    lines = monthly_fees(month, days, reference, books.tariff) if booked else []
    return _of_month(month, lines, "missing_costs", reference, books)


def month_end(month: str, balances: Balances, reference: Reference, books: Books) -> Outcome:
    if not books.has_passed(books.tariff.month_end_at(month)):
        return [], []
    lines = month_end_lines(month, books.days_of(month), balances, reference.prices, books.tariff)
    return _of_month(month, lines, "missing_price", reference, books)


@dataclass(frozen=True)
class MonthFacts:
    month: str
    books: Books
    tallies: Mapping[date, Tally]
    """The month's days that have begun or have facts; for scaled estimates, earlier ones too."""
    reference: Reference
    decisions: Mapping[str, TradeDecision] = field(default_factory=dict)
    """Those already taken, of any month."""
    trades: Versions = field(default_factory=dict)
    """Those to decide. A running system passes none: its decisions are facts."""

    @cached_property
    def settled(self) -> "Month":
        """Worked out once, however many reports ask."""
        return settle_month(self)


@dataclass(frozen=True)
class Month:
    facts: MonthFacts
    days: list[Day]
    """Booked and provisional."""
    balances: Balances
    decisions: list[TradeDecision]
    lines: list[Line]
    """All that are due by now, with zero and held ones."""
    alerts: list[Alert]

    @property
    def account_days(self) -> list[AccountDay]:
        return [account for day in self.days for account in day.accounts]

    @property
    def held(self) -> list[Line]:
        return [line for line in self.lines if line.amount is None]


def settle_month(facts: MonthFacts) -> Month:
    month, books, reference = facts.month, facts.books, facts.reference
    tariff, known = books.tariff, reference.known_accounts
    days = [
        Day(day, facts.tallies, reference, tariff, books.now)
        for day in books.days_of(month)
        if day in facts.tallies
    ]
    accounts = [account for day in days for account in day.accounts]
    decided = dict(facts.decisions)
    if books.is_month_booked(month):
        decided |= decide(month, facts.trades, decided, accounts, known, tariff, {})
    decisions = [each for _, each in sorted(decided.items()) if each.month == month]
    balances = monthly_balances(accounts, decisions)
    outcomes = [
        *((day.lines, alerts_of_day(day, books)) for day in days),
        *(fees_of_day(day.gas_day, day.accounts, reference, books) for day in days),
        fees_of_month(month, accounts, reference, books),
        month_end(month, balances, reference, books),
    ]
    lines = [line for own, _ in outcomes for line in own]
    lines.sort(key=lambda line: (line.kind, line.account_id, line.period))
    raised = [alert for _, own in outcomes for alert in own]
    return Month(facts, days, balances, decisions, lines, raised)
