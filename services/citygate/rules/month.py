"""A month of the books as a function of the facts and the clock.

The services call the same steps one at a time, for the days that a change touches.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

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
from citygate.rules.notices import notices_on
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


class _SettledDay(NamedTuple):
    inputs: tuple[object, ...]
    day: Day
    fees: Outcome


@dataclass(frozen=True)
class Month:
    facts: MonthFacts
    balances: Balances
    decisions: list[TradeDecision]
    _days: Mapping[date, _SettledDay]

    @cached_property
    def days(self) -> list[Day]:
        """Booked and provisional."""
        return [each.day for each in self._days.values()]

    @property
    def account_days(self) -> list[AccountDay]:
        return [account for day in self.days for account in day.accounts]

    @cached_property
    def _fees(self) -> list[Outcome]:
        """Each day's, then the month's own lines."""
        month, reference, books = self.facts.month, self.facts.reference, self.facts.books
        return [
            *(each.fees for each in self._days.values()),
            fees_of_month(month, self.account_days, reference, books),
            month_end(month, self.balances, reference, books),
        ]

    @cached_property
    def due(self) -> list[Line]:
        """All the lines that are due by now, with zero and held ones."""
        groups = [*(day.lines for day in self.days), *(lines for lines, _ in self._fees)]
        return [line for lines in groups for line in lines]

    @cached_property
    def lines(self) -> list[Line]:
        """The same, in the ledger's order."""
        return sorted(self.due, key=_order)

    @property
    def held(self) -> list[Line]:
        return sorted((line for line in self.due if line.amount is None), key=_order)

    @cached_property
    def alerts(self) -> list[Alert]:
        daily = (alerts_of_day(day, self.facts.books) for day in self.days)
        return [alert for own in (*daily, *(own for _, own in self._fees)) for alert in own]


def _order(line: Line) -> tuple[str, str, str]:
    return line.kind, line.account_id, line.period


def _inputs_of(day: date, facts: MonthFacts) -> tuple[object, ...]:
    """All that a day's lines rest on."""
    books, reference, tally = facts.books, facts.reference, facts.tallies[day]
    tariff = books.tariff
    return (
        *(tariff, books.controls),
        *(tariff.is_booked(day, books.now), books.has_passed(tariff.read_fee_at(day))),
        tally,
        tally.to_scale and {on: each.pool for on, each in facts.tallies.items() if on <= day},
        *(reference.known_accounts, reference.nominations.get(day)),
        [reference.prices.row(index, day) for index in tariff.aliases],
        notices_on(day, reference.ofo_notices),
        [each for each in reference.waivers if each.gas_day == day],
        [each for each in reference.penalties if each.gas_day == day],
        reference.waits_for(day.isoformat()),
    )


def _settle_day(on: date, facts: MonthFacts, earlier: _SettledDay | None) -> _SettledDay:
    books, reference, inputs = facts.books, facts.reference, _inputs_of(on, facts)
    if earlier and earlier.inputs == inputs:
        # Its alerts look at other days too.
        day = copy(earlier.day)
        day.reference, day.tallies = reference, facts.tallies
        return _SettledDay(inputs, day, earlier.fees)
    day = Day(on, facts.tallies, reference, books.tariff, books.now)
    return _SettledDay(inputs, day, fees_of_day(on, day.accounts, reference, books))


def settle_month(facts: MonthFacts, earlier: Month | None = None) -> Month:
    """A day whose inputs are as they were in `earlier` is not worked out again."""
    month, books, reference = facts.month, facts.books, facts.reference
    days = {
        day: _settle_day(day, facts, earlier._days.get(day) if earlier else None)
        for day in books.days_of(month)
        if day in facts.tallies
    }
    accounts = [account for each in days.values() for account in each.day.accounts]
    decided = dict(facts.decisions)
    if facts.trades and books.is_month_booked(month):
        known = reference.known_accounts
        decided |= decide(month, facts.trades, decided, accounts, known, books.tariff, {})
    decisions = [each for _, each in sorted(decided.items()) if each.month == month]
    return Month(facts, monthly_balances(accounts, decisions), decisions, days)
