import pytest

from tests import facts as f
from tests.rules.settling import amount, codes, day_of, january, line_of, tariff_with, tiers


def one_account(delivered, *more, usage=10_000, tariff=None):
    return january(
        [f.enroll("1"), f.read("1", 2, usage), f.nominate(2, delivered), *f.prices(), *more],
        tariff=tariff,
    )


def test_the_first_ten_percent_of_a_deficiency_pays_the_mean_midpoint_plus_transportation():
    month = one_account(8300)
    assert tiers(month, 2) == [
        ("1010.000", "0.325000"),
        ("505.000", "0.357500"),
        ("285.000", "0.373750"),
    ]
    assert amount(month, "daily_cashout", 2) == "615.31"
    basis = line_of(month, "daily_cashout", 2).detail()["basis"]
    assert (basis["normal_deficiency.1"], basis["normal_deficiency.2"]) == (
        "Leaf 127.32",
        "assumed",
    )


def test_the_imbalance_is_the_latest_cycles_less_usage_times_the_factor():
    later = [
        f.nominate(2, 7000, cycle="id2"),
        f.nominate(2, 9999, cycle="evening"),
        f.nominate(2, 30, citygate="south", unit="dth"),
    ]
    day = day_of(one_account(1, *later), 2)
    assert (day.delivered_therms, day.adjusted_therms, day.imbalance_therms) == (
        7300,
        10_100,
        -2800,
    )
    assert "no_nomination" in codes(one_account(1), "2024-01-03")


@pytest.mark.parametrize(
    ("a", "b", "cashed"),
    [
        ("9090", "8000", "B"),
        ("8080", "10100", ""),
        ("8079.999", "10100", "A"),
        ("12000", "1000", "B"),
    ],
)
def test_only_those_who_push_the_pool_out_of_its_band_are_cashed_out(a, b, cashed):
    month = one_account(a, f.enroll("2", "B"), f.read("2", 2, 10_000), f.nominate(2, b, "B"))
    assert "".join(each for each in "AB" if day_of(month, 2, each).cashed_therms) == cashed


def test_type_ii_surplus_gets_the_lower_midpoint_then_half_the_lower_low():
    month = one_account(12_100, f.ofo(2))
    assert tiers(month, 2) == [("1010.000", "0.290000"), ("990.000", "0.100000")]
    assert amount(month, "daily_cashout", 2) == "-391.90"


def test_under_an_ofo_nothing_is_carried_in_its_direction():
    assert day_of(one_account(10_000, f.ofo(2, kind="I")), 2).cashed_therms == -100
    assert day_of(one_account(10_000, f.ofo(2, direction="surplus")), 2).carried_therms == -100
    assert tiers(one_account(8100, f.ofo(1, 2)), 2) == [
        ("1010.000", "0.310000"),
        ("990.000", "0.600000"),
    ]


def test_with_no_usage_everything_is_in_the_last_tier():
    assert tiers(one_account(100, usage=0), 2) == [("100.000", "0.195000")]


def test_a_line_is_held_only_for_a_price_that_it_needs():
    no_high = f.price("niagara", 2, "3.10")
    assert line_of(one_account(8100, f.ofo(2, 2), no_high), "daily_cashout", 2).missing == (
        "niagara high for 2024-01-02",
    )
    assert amount(one_account(10_000, f.ofo(2, 2), no_high), "daily_cashout", 2) == "31.00"


def test_a_waiver_for_a_meter_error_prices_the_whole_imbalance_at_the_first_tier():
    waiver = (
        "waivers",
        {"account_id": "A", "gas_day": f.day(2), "relief": "cashout_tiers", "reason": "x"},
    )
    assert tiers(one_account(8300, waiver), 2) == [("1800.000", "0.325000")]


def test_a_later_value_never_reprices_an_earlier_day():
    dated = tariff_with("""
        factor_of_adjustment:
          - {from: 2012-09-01, value: 1, assumed: test}
          - {from: 2024-01-03, value: 1.5, assumed: test}
    """)
    month = one_account(1, tariff=dated)
    assert [day_of(month, on).adjusted_therms for on in (2, 3)] == [10_000, 15_000]
