"""Settling a few messages in memory, under the shipped tariff or a change to it."""

from decimal import Decimal
from textwrap import dedent, indent

from citygate.tariffs.loading import parse_tariff
from tests.months import settled_months


def tariff_with(text="", based_on="rge", **values):
    """Each value is YAML text."""
    lines = [
        f"{name}: {{from: 2012-09-01, assumed: test, value: {v}}}" for name, v in values.items()
    ]
    body = indent("\n".join([dedent(text), *lines]), "  ")
    return parse_tariff(f"name: Test\nbased_on: {based_on}\nvalues:\n{body}\n")


def january(messages, now="2024-03-01T00:00:00Z", tariff=None, first="2024-01-01", **more):
    return settled_months(messages, first, now, tariff, **more)[0]


def day_of(month, number, account="A"):
    return next(d for d in month.account_days if (d.account_id, d.gas_day.day) == (account, number))


def line_of(month, kind, period, account="A"):
    period = f"{month.facts.month}-{period:02}" if isinstance(period, int) else period
    found = (x for x in month.lines if (x.kind, x.account_id, x.period) == (kind, account, period))
    return next(found, None)


def amount(month, kind, period, account="A"):
    line = line_of(month, kind, period, account)
    return str(line.amount if line else Decimal("0.00"))


def tiers(month, number, account="A"):
    detail = line_of(month, "daily_cashout", number, account).detail()
    return [(tier["therms"], tier["rate_per_therm"]) for tier in detail["tiers"]]


def codes(month, subject):
    return {alert.code for alert in month.alerts if alert.subject == subject}
