"""Each slip raises an alert that names its likely cause, with or without review."""

import re
from datetime import timedelta

import pytest

from citygate.reports.summary import alert_lines
from citygate.rules.doubts import input_doubts
from tests import facts as f
from tests.desk import pool
from tests.months import costs, settled_months

WEEK = [*pool.opening(), *pool.days(*range(1, 9))]


def told(messages, now=None):
    months = settled_months(messages, "2024-01-01", now or f.booked(9))
    return {line.split()[1].rstrip(":"): line for line in alert_lines(months)}


def test_a_quiet_week_raises_nothing():
    assert told([*WEEK, *pool.days(9)]) == {}


@pytest.mark.parametrize(
    ("slip", "code", "words"),
    [
        (pool.nominations(9), "feed_outage", "critical.*40 of 40 points have no read"),
        (pool.reads(9), "feed_outage", "4 of 4 accounts have no nomination"),
        (
            [*pool.nominations(9), *pool.reads(9, received_at="2024-01-12T00:00:00Z")],
            "late_feed",
            "waive",
        ),
        (
            [*pool.reads(9), *pool.nominations(9, B=102_000)],
            "implausible_nomination",
            r"B \(102000",
        ),
        (
            [*pool.reads(9), *pool.nominations(9, B=202_000)],
            "large_amount",
            "cause is the nomination of B",
        ),
        (
            [*pool.days(9), f.read("A1", 9, 99_999_999, revision=2)],
            "large_amount",
            "cause is the read of A1",
        ),
        (
            [*pool.days(9), f.price("niagara", 9, "300")],
            "high_price",
            "niagara/2024-01.*2024-01-09",
        ),
        (
            [*pool.reads(9), *pool.nominations(9, B=1), f.price("niagara", 9, "300")],
            "large_amount",
            "price of niagara",
        ),
        (
            [*pool.days(9), f.price("niagara", 9, "3.1", low="3.2")],
            "price_outside_range",
            "2024-01-09",
        ),
        (
            [
                (
                    "waivers",
                    {
                        "account_id": "a",
                        "gas_day": "2024-01-03",
                        "relief": "cashout_tiers",
                        "reason": "x",
                    },
                )
            ],
            "unknown_waiver_account",
            "are for a,",
        ),
        (
            [
                *costs("2023-12"),
                ("balancing-costs", costs("2024-01")[0][1] | {"annual_therms": 120_000}),
            ],
            "implausible_rate",
            "balancing-costs/2024-01.*in 2023-12",
        ),
    ],
)
def test_a_slip(slip, code, words):
    assert re.search(words, told([*WEEK, *slip]).get(code, "")), told([*WEEK, *slip])


def test_a_day_with_gaps_is_not_ready_from_two_hours_before_its_booking():
    messages, at = [*WEEK, *pool.days(9)[1:]], f.booked(9) - timedelta(hours=2)
    assert "points with no read (1)" in told(messages, at)["day_not_ready"]
    for now in (at - timedelta(seconds=1), f.booked(9)):
        assert "day_not_ready" not in told(messages, now)
    assert "day_not_ready" not in told([*WEEK, *pool.days(9)], at)


@pytest.mark.parametrize(("day", "codes"), [(7, []), (9, ["long_ofo"])])
def test_an_ofo_that_is_left_open(day, codes):
    facts = settled_months([f.ofo(2)], "2024-01-01", f.booked(day))[0].facts
    books = facts.books
    raised = input_doubts(facts.reference, (), books.tariff, books.first_gas_day, books.now)
    assert [alert.code for alert in raised] == codes
