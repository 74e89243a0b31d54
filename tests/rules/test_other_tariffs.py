"""Other utilities' tables, written as tariff files, against figures that they publish."""

import pytest

from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.rules.settling import amount, day_of, january, tariff_with, tiers

PLAIN = {"factor_of_adjustment": 1, "automatic_adjustment": "off"}


def settle(tariff, usage, delivered, on="2024-01-02", midpoint="10"):
    prices = [f.price(index, on, midpoint) for index in ("niagara", "dominion_south")]
    messages = [f.enroll("1"), f.read("1", on, usage), f.nominate(on, delivered), *prices]
    return january(messages, f.booked(on), tariff, first=on)


def test_gulf_states_bands_are_shares_of_receipts():
    table = "[{up_to: 5%, price: {}}, {up_to: 10%, price: {multiplier: 110%}}, {price: {}}]"
    tariff = tariff_with(**PLAIN, tier_basis="deliveries", normal_deficiency=table)
    assert tiers(settle(tariff, 11_000, 10_000), 2) == [
        ("500.000", "1.000000"),
        ("500.000", "1.100000"),
    ]


CAMERON = (
    "[{up_to: 2%, price: {}}, {up_to: 5%, price: {multiplier: 95%}},"
    " {up_to: 10%, price: {multiplier: 85%}}, {price: {multiplier: 75%}}]"
)


def test_cameron_interstate_prices_six_percent_long_in_three_bands():
    month = settle(tariff_with(**PLAIN, normal_surplus=CAMERON), 100, 106)
    assert tiers(month, 2) == [("2.000", "1.000000"), ("3.000", "0.950000"), ("1.000", "0.850000")]


def test_whole_volume_pricing_takes_the_tier_that_is_reached():
    whole = tariff_with(**PLAIN, normal_surplus=CAMERON, tier_pricing="whole_volume")
    assert tiers(settle(whole, 100, 106), 2) == [("6.000", "0.850000")]
    assert tiers(settle(whole, 100, 105), 2) == [("5.000", "0.950000")]


@pytest.mark.parametrize(
    ("on", "market", "rate"),
    [("2025-01-02", "9.931", "1.113480"), ("2024-10-02", "1.92", "0.709680")],
)
def test_national_fuel_pays_the_greater_of_market_and_a_seasonal_floor(on, market, rate):
    tiers_text = "[{{price: {{multiplier: 110%, floor: {}, transportation: after_multiplier}}}}]"
    entry = "- {{from: 2012-09-01, months: {}, assumed: test, value: " + tiers_text + "}}"
    tariff = tariff_with(
        f"""
        normal_deficiency:
          {entry.format([11, 12, 1, 2, 3], 10)}
          {entry.format([4, 5, 6, 7, 8, 9, 10], 7)}
        variable_transportation:
          - {{from: 2012-09-01, value: 0.0968, assumed: test}}
          - {{from: 2025-01-01, value: 0.2107, assumed: test}}
        """,
        **PLAIN,
    )
    assert tiers(settle(tariff, 20, 10, on, market), 2) == [("10.000", rate)]


def test_a_first_tier_can_be_carried_and_a_price_can_have_an_adder():
    table = "[{up_to: 5%, carried: yes, price: {}}, {price: {indices: [niagara], adder: 2.5}}]"
    month = settle(tariff_with(**PLAIN, normal_deficiency=table), 100, 92)
    assert (day_of(month, 2).carried_therms, tiers(month, 2)) == (-5, [("3.000", "1.250000")])


def test_the_automatic_adjustment_can_do_without_the_pool_test():
    messages = [
        *f.worked_example(),
        f.enroll("2", "B"),
        f.read("2", 2, 10_000),
        f.nominate(2, 11_900, "B"),
    ]
    alone = tariff_with(automatic_adjustment="{account_tolerance: 10%}")
    assert amount(january(messages), "daily_cashout", 2) == "0.00"
    assert amount(january(messages, tariff=alone), "daily_cashout", 2) == "615.31"


def test_read_literally_leaf_127_32_cashes_out_every_imbalance_daily():
    month = january(f.steady_january(), tariff=shipped("rge-literal"))
    assert amount(month, "daily_cashout", 2) == "3.25"
    assert not any(day.carried_therms for day in month.account_days)


def test_a_tariff_has_its_own_rounding():
    coarse = "{therm_places: 0, rate_places: 2, money_places: 0, mode: half_even}"
    month = settle(
        tariff_with(**PLAIN, rounding=coarse, normal_deficiency="[{price: {}}]"),
        "22.5",
        0,
        midpoint="2.45",
    )
    assert (tiers(month, 2), amount(month, "daily_cashout", 2)) == ([("22.000", "0.24")], "5.00")
