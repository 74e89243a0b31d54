"""Tiers on the month's imbalance. Every figure is worked by hand or published."""

from decimal import Decimal

import pytest

from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.rules.settling import amount, codes, day_of, january, line_of, tariff_with

TIERS = shipped("monthly-tiers")
FLAT = [f.price("hub", 1, "10", flow_end=f.day(31))]
# The mean is (29 x 3 + 6 + 2) / 31 = 3.0645...
VARIED = [f.price("hub", 1, "3", flow_end=f.day(31)), f.price("hub", 9, "6"), f.price("hub", 20, 2)]


def accounts(**therms):
    """Each account's deliveries and usage, all on one day."""
    return [
        message
        for name, (delivered, used) in therms.items()
        for message in (
            f.enroll(name, name, end=f.day(2), start=2),
            f.read(name, 2, used),
            f.nominate(2, delivered, name),
        )
    ]


def slices(month, account="A"):
    tiers = line_of(month, "month_end_cashout", "2024-01", account).detail()["tiers"]
    return [(Decimal(tier["therms"]), tier["rate_per_therm"]) for tier in tiers]


def neutral(**values):
    return tariff_with(based_on="neutral", **values)


def test_a_deficiency_is_cut_at_shares_of_deliveries_and_priced_on_the_months_highest():
    month = january([*accounts(A=(400_000, 450_000)), *VARIED], tariff=TIERS)
    assert slices(month) == [(20_000, "0.306452"), (20_000, "0.690000"), (10_000, "0.780000")]
    assert amount(month, "month_end_cashout", "2024-01") == "27729.04"
    assert {line.kind for line in month.lines if line.amount} == {"month_end_cashout"}


@pytest.mark.parametrize(
    ("delivered", "used", "cut"),
    [
        (150_000, 130_000, [(10_000, "0.306452"), (5000, "0.170000"), (5000, "0.140000")]),
        (50_000, 38_000, [(10_000, "0.306452"), (2000, "0.140000")]),
        (10_000, 0, [(10_000, "0.306452")]),
    ],
)
def test_a_small_account_has_the_quantity_as_its_first_tier(delivered, used, cut):
    month = january([*accounts(A=(delivered, used)), *VARIED], tariff=TIERS)
    assert slices(month) == cut


@pytest.mark.parametrize(("delivered", "used"), [(500, 0), (0, 500)])
def test_a_day_is_carried_whole_with_no_usage_no_deliveries_no_price_and_an_ofo(delivered, used):
    month = january([*accounts(A=(delivered, used)), f.ofo(1)], f.booked(2), TIERS)
    day = day_of(month, 2)
    assert (day.carried_therms, day.amount, day.status) == (delivered - used, 0, "booked")


@pytest.mark.parametrize(("used", "count"), [("370000", 1), ("370000.001", 3)])
def test_a_pool_within_its_band_puts_everyone_in_the_first_tier(used, count):
    # 2% of 1,000,000 is 20,000.
    pool = accounts(A=(300_000, used), B=(600_000, 550_000), C=(100_000, 100_000))
    assert len(slices(january([*pool, *VARIED], tariff=TIERS))) == count


def test_a_trade_moves_the_balance_but_not_the_bounds():
    pool = accounts(A=(400_000, 450_000), B=(100_000, 85_000))
    month = january([*pool, *VARIED, f.trade("T", 15_000)], tariff=TIERS)
    assert slices(month) == [(20_000, "0.306452"), (15_000, "0.690000")]


def test_a_missing_midpoint_holds_the_month_but_one_before_the_books_does_not():
    messages = [*accounts(A=(1000, 1100)), f.price("hub", 2, "3", flow_end=f.day(31))]
    month = january(messages, tariff=TIERS)
    assert [line.missing for line in month.held] == [("hub midpoint for 2024-01-01",)]
    assert "missing_price" in codes(month, "2024-01")
    assert slices(january(messages, tariff=TIERS, first="2024-01-02")) == [(100, "0.300000")]


def test_whole_volume_tiers_of_usage_with_an_exemption_for_small_volumes():
    tariff = neutral(
        month_end_tier_pricing="whole_volume",
        month_end_deficiency="[{up_to: 100 Dth, price: {}}, {up_to: 5%, price: {adder: 1}},"
        " {price: {adder: 2}}]",
    )
    pool = accounts(A=(0, 1000), B=(95_000, 100_000), C=(94_999, 100_000))
    month = january([*pool, *FLAT], tariff=tariff)
    assert [slices(month, name) for name in "ABC"] == [
        [(1000, "1.000000")],
        [(5000, "1.100000")],
        [(5001, "1.200000")],
    ]


@pytest.mark.parametrize(("which", "rate"), [("greater_of", "0.337097"), ("lesser_of", "0.250000")])
def test_the_greater_or_lesser_of_two_formulas(which, rate):
    both = "[{multiplier: 110%}, {over_month: lowest, adder: 0.5}]"
    tariff = neutral(month_end_surplus=f"[{{price: {{{which}: {both}}}}}]")
    assert slices(january([*accounts(A=(200, 100)), *VARIED], tariff=tariff)) == [(100, rate)]


def test_tennessee_gas_prices_seven_percent_long_as_five_points_and_two():
    table = "[{up_to: 5%, price: {}}, {up_to: 10%, price: {multiplier: 85%}}, {price: {}}]"
    month = january([*accounts(A=(107, 100)), *FLAT], tariff=neutral(month_end_surplus=table))
    assert slices(month) == [(5, "1.000000"), (2, "0.850000")]


@pytest.mark.parametrize("basis", ["usage", "deliveries"])
def test_national_fuels_short_supplier_stays_in_the_first_tier_while_the_system_is_inside(basis):
    values = {
        "tier_basis": basis,
        "month_end_deficiency": "[{up_to: 5%, price: {}}, {price: {multiplier: 110%}}]",
    }
    pool = accounts(
        A=(100_000, 97_345), B=(150_000, 165_267), C=(52_000, 50_276), D=(48_000, 49_765)
    )
    tested = january([*pool, *FLAT], tariff=neutral(**values, month_end_pool_tolerance="5%"))
    assert slices(tested, "B") == [(15_267, "1.000000")]
    assert len(slices(january([*pool, *FLAT], tariff=neutral(**values)), "B")) == 2
