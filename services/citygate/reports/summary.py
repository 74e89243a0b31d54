"""What `settle` shows of its results."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from rich import box
from rich.table import Column, Table
from rich.text import Text

from citygate.reports.results import changed_trades
from citygate.rules.alerts import SEVERITIES, alerts, outage_alerts, price_alerts
from citygate.rules.amounts import NO_MONEY
from citygate.rules.doubts import input_doubts, odd_rates
from citygate.rules.month import Month
from citygate_contracts import Alert, CapacityCustomer


def _row(name: str, cashouts: Decimal, fees: Decimal) -> list[Text | str]:
    net = cashouts + fees
    payer = "ESCO pays" if net > 0 else "Company pays" if net else ""
    return [Text(name), f"{cashouts:,}", f"{fees:,}", f"{abs(net):,}", payer]


def accounts_table(month: Month) -> Table:
    sums = {day.account_id: [NO_MONEY, NO_MONEY] for day in month.account_days if day.booked}
    for line in month.lines:
        own = sums.setdefault(line.account_id, [NO_MONEY, NO_MONEY])
        own[not line.kind.endswith("_cashout")] += line.amount or 0
    amounts = (Column(f"{name} ($)", justify="right") for name in ("Cashouts", "Fees", "Net"))
    books, name = month.facts.books, month.facts.month
    is_open = not books.has_passed(books.tariff.month_end_at(name))
    title = name + " (still open)" * is_open + " (without held lines)" * bool(month.held)
    account = Column("Account", overflow="fold")
    table = Table(account, *amounts, "", title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for account_id, (cashouts, fees) in sorted(sums.items()):
        table.add_row(*_row(account_id, cashouts, fees))
    return table


def _alerts(months: Sequence[Month]) -> Iterator[Alert]:
    for month in months:
        yield from month.alerts
        for trade_id in changed_trades(
            month.decisions, month.facts.trades, month.facts.books.tariff
        ):
            yield from alerts("trade_changed", trade_id, [], 1)
    facts = months[0].facts
    settled = {month.facts.month for month in months}
    for alert in price_alerts(facts.reference.prices, facts.books.first_gas_day):
        if alert.subject[-7:] <= max(settled):
            yield alert
    books, reference = facts.books, facts.reference
    known, customers = reference.known_accounts, dict[str, list[CapacityCustomer]]()
    for each in reference.capacity_customers:
        customers.setdefault(each.month, []).append(each)
    yield from input_doubts(reference, known, books.tariff, books.first_gas_day, None)
    yield from odd_rates(reference, customers, books.tariff)
    if booked := [day for month in months for day in month.days if day.booked]:
        yield from outage_alerts(booked[-1])


def alert_lines(months: Sequence[Month]) -> Iterator[str]:
    """One for each code, the gravest first."""
    raised = sorted(_alerts(months), key=lambda a: (SEVERITIES.index(a.severity), a.code))
    counts = Counter(alert.code for alert in raised)
    for alert in raised:
        if count := counts.pop(alert.code, 0):
            more = f" ({count - 1:,} more like it)" * (count > 1)
            yield f"{alert.severity} {alert.code}: {alert.message}{more}"


def held_lines(months: Sequence[Month]) -> Iterator[str]:
    for line in (line for month in months for line in month.held):
        yield f"Held: {line.line_id} needs {', '.join(line.missing)}."
