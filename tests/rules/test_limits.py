"""Valid fields that combine to give a figure out of range."""

from datetime import date, timedelta
from decimal import Decimal

import msgspec
import pytest

from citygate.rules.limits import MAX_DAILY_THERMS, MAX_LISTED
from citygate.rules.lines import restate
from citygate.rules.tally import Tally
from citygate.store.tallies import decoded, encoded
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import costs, settled_months

START, END = (shipped().starts_at(date(2024, 1, day)) for day in (2, 3))
NOON = START + timedelta(hours=2)
LARGEST = {"unit": "mcf", "heat_factor": "3"}


def january(*messages, now=None, tariff=None):
    enrolled = f.enroll("1", default_daily_therms="7", service_class=7, transition_surcharge=True)
    return settled_months([enrolled, *messages], "2024-01-02", now or f.booked(2), tariff)[0]


def readings(*shown_at):
    return [f.reading("1", at, shown, dials=None) for at, shown in shown_at]


@pytest.mark.parametrize(
    "messages",
    [
        readings((START, 0), (END, MAX_DAILY_THERMS + 1)),
        readings((START, 0), (NOON, MAX_DAILY_THERMS), (END, 2 * MAX_DAILY_THERMS)),
        [f.interval("1", *span, 10**9, **LARGEST) for span in ((START, NOON), (NOON, END))],
    ],
)
def test_derived_usage_out_of_range_gives_way_to_an_estimate_and_owes_no_fee(messages):
    month = january(*messages)
    day = month.account_days[0]
    assert (day.usage_therms, day.estimated_points, day.late_points) == (7, 1, 0)
    assert [a.examples for a in month.alerts if a.code == "out_of_range"] == [["1"]]


def test_a_leap_is_not_believed_on_a_day_that_has_only_a_moment_of_it():
    month = january(
        *readings((START, 0), (END - timedelta(seconds=1), 5), (END + 9 * (END - START), 10**13))
    )
    assert month.account_days[0].usage_therms == 7


def test_usage_at_the_limit_counts_however_it_comes():
    for messages in (
        readings((START, 0), (END, MAX_DAILY_THERMS)),
        [f.interval("1", START, END, 10**9, **LARGEST)],
        [f.read("1", 2, 10**9, **LARGEST)],
    ):
        assert january(*messages).account_days[0].usage_therms == MAX_DAILY_THERMS


def test_a_monthly_rate_out_of_range_holds_its_fee():
    balancing, transition, customer = costs("2024-01")
    balancing[1]["annual_therms"] = "0.0000001"
    transition[1]["balancing_capacity_dth"] = "379999.9999999999999"
    month = january(balancing, transition, customer, *f.prices(), now=f.booked(31))
    assert {line.kind: line.missing for line in month.held} == {
        kind: (f"{name} for 2024-01 that give a rate within $10,000 a therm",)
        for kind, name in (
            ("balancing_charge", balancing[0]),
            ("transition_surcharge", transition[0]),
        )
    }


def test_a_movement_of_the_pool_that_is_out_of_range_scales_nothing():
    wild = [f.read("2", 2, "0.1"), f.read("2", 3, 10**9), f.read("1", 2, 50)]
    month = january(*wild, now=f.booked(3), tariff=shipped("seasonal-bands"))
    assert month.account_days[1].usage_therms == 50
    (alert,) = (alert for alert in month.alerts if alert.alert_id == "out_of_range/2024-01-03")
    assert alert.examples == ["the pool's movement since 2024-01-02"]


def test_an_entry_lists_only_so_many_nominations_and_counts_them_all():
    nominations = [f.nominate(2, 1, contract_id=str(number)) for number in range(MAX_LISTED + 3)]
    month = january(*nominations, *f.prices(), f.read("1", 2, 1))
    (entry,) = restate(month.lines, {}, None)
    listed, left = entry.detail["nominations"], entry.detail["nominations_not_listed"]
    assert (len(listed), left, Decimal(entry.detail["delivered_therms"])) == (MAX_LISTED, 3, 1003)


def test_a_stored_tally_holds_sums_past_64_bits():
    tally = Tally(accounts={"A": [1, 10**25 + 1]}, pool={3: 10**25 + 1})
    assert decoded(encoded(tally)) == tally
    assert decoded(msgspec.json.encode(tally)) == tally


def test_a_trade_whose_instant_is_valid_only_in_its_own_zone_is_decided():
    trade = f.trade("T", 1, "1990-01-01T00:00:00+23:59")
    (decision,) = january(*f.steady_january(), trade, now=f.booked(31)).decisions
    assert decision.reason == "too_early"
