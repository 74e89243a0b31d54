"""Charges beyond a band, and what a notice may set. Every figure is worked by hand or published."""

import pytest

from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import ledger_of
from tests.rules.settling import amount, codes, day_of, january, line_of, tariff_with

STAGED = shipped("staged-ofo")


def settle(delivered, *more, used=100_000, high="2", tariff=STAGED, now=None):
    messages = [f.enroll("1"), f.read("1", 2, used), f.nominate(2, delivered), *more]
    prices = [f.price("hub", 2, "2", high=high)]
    return january([*messages, *prices], now or f.booked(2), tariff, first="2024-01-02")


def penalty(*args, **more):
    return amount(settle(*args, **more), "ofo_penalty", 2)


def waiver(relief):
    return "waivers", {"account_id": "A", "gas_day": f.day(2), "relief": relief, "reason": "x"}


@pytest.mark.parametrize(
    ("delivered", "due"), [(80_000, "0.00"), (79_990, "5005.00"), (120_010, "5005.00")]
)
def test_pge_charges_nothing_for_1000_dth_beyond_the_band_and_all_of_1001(delivered, due):
    assert penalty(delivered, f.ofo(2)) == due


def test_tennessee_gas_has_a_band_of_the_greater_of_two_percent_and_500_dth():
    charge = "{band: {greater_of: [2%, 500 Dth]}, price: {fixed: 5}}"
    tariff = tariff_with(based_on="neutral", ofo_penalty=charge)
    assert penalty(96_000, f.ofo(2), tariff=tariff) == "0.00"
    assert penalty(94_000, f.ofo(2), tariff=tariff) == "500.00"
    assert penalty(970_000, f.ofo(2), tariff=tariff, used=1_000_000) == "5000.00"


def test_a_penalty_moves_no_gas_and_is_booked_with_its_day():
    month = settle(70_000, f.ofo(2))
    assert ledger_of([month]) == {("ofo_penalty", "A", "2024-01-02"): 10_000}
    assert day_of(month, 2).carried_therms == -30_000
    assert settle(70_000, f.ofo(2), now="2024-01-03T13:59:59-05:00").lines == []


@pytest.mark.parametrize(
    ("notice", "high", "due"),
    [
        ({"tolerance": "0.15"}, "2", "7500.00"),
        ({"tolerance": 0}, "2", "12500.00"),
        ({"penalty_per_dth": 25}, "2", "50000.00"),
        ({"penalty_per_dth": 0}, "2", "6000.00"),
        ({}, "4.001", "12003.00"),
        ({"account_id": "A", "kind": "I"}, "2", "10000.00"),
        ({"account_id": "B"}, "2", "0.00"),
        ({"direction": "surplus"}, "2", "0.00"),
    ],
)
def test_what_a_notice_sets(notice, high, due):
    assert penalty(70_000, f.ofo(2, **notice), high=high) == due


def test_of_overlapping_notices_the_greatest_amount_stands():
    narrow = f.ofo(2, tolerance="0.05")
    dear = f.ofo(2, notice_id="O2", tolerance="0.18", penalty_per_dth=11)
    dearest_but_exempt = f.ofo(2, notice_id="O3", tolerance="0.2", penalty_per_dth=99)
    assert penalty(70_000, narrow, dear, dearest_but_exempt) == "13200.00"


def test_the_working_of_many_notices_lists_the_dearest():
    notices = [f.ofo(2, notice_id=f"O{rate}", penalty_per_dth=rate) for rate in range(50)]
    detail = line_of(settle(70_000, *notices), "ofo_penalty", 2).detail()
    assert (detail["bands"][0]["notice_id"], detail["bands_not_listed"]) == ("O49", 30)


def test_a_missing_high_holds_only_a_penalty_that_is_due():
    month = settle(70_000, f.ofo(2), f.ofo(2, notice_id="O2", tolerance=1), high=None)
    assert [(e.kind, e.missing) for e in month.held] == [
        ("ofo_penalty", ("hub high for 2024-01-02",))
    ]
    assert "missing_price" in codes(month, "2024-01-02")
    for spared in (
        settle(80_000, f.ofo(2), high=None),
        settle(70_000, f.ofo(2), waiver("ofo_penalty"), high=None),
    ):
        assert (spared.held, ledger_of([spared]), codes(spared, "2024-01-02")) == ([], {}, set())


def test_an_imbalance_charge_applies_every_day_and_has_its_own_waiver():
    charge = "{band: 5%, basis: deliveries, directions: [deficiency], price: {fixed: 0.25}}"
    tariff = tariff_with(based_on="staged-ofo", imbalance_charge=charge)

    def charged(*args):
        return {
            kind: str(due) for (kind, *_), due in ledger_of([settle(*args, tariff=tariff)]).items()
        }

    assert charged(70_000) == {"imbalance_charge": "662.50"}
    assert charged(130_000) == {}
    assert charged(70_000, f.ofo(2), waiver("ofo_penalty")) == {"imbalance_charge": "662.50"}
    assert charged(70_000, f.ofo(2), waiver("imbalance_charge")) == {"ofo_penalty": "10000.00"}


def test_a_notices_own_fields_count_only_under_a_tariff_that_asks_for_them():
    own = {"account_id": "B", "tolerance": 1, "penalty_per_dth": 99}
    plain, with_own = (january([*f.worked_example(), f.ofo(2, **each)]) for each in ({}, own))
    assert (ledger_of([with_own]), with_own.alerts) == (ledger_of([plain]), plain.alerts)
    deaf = tariff_with(based_on="staged-ofo", notice_fields="[]")
    assert penalty(70_000, f.ofo(2, **own), tariff=deaf) == "10000.00"

    asking = tariff_with(notice_fields="[account_id]")
    month = january([*f.worked_example(), f.ofo(2, **own)], tariff=asking)
    assert (day_of(plain, 2).regime, day_of(month, 2).regime) == ("type_ii", "normal")
    assert "unknown_notice_account" in codes(month, "2024-01-02")


def test_an_account_is_warned_only_of_a_band_that_would_cost_it():
    hours = f.interval("1", "2024-01-02T10:00:00-05:00", "2024-01-02T22:00:00-05:00", 50_000)
    messages = [f.enroll("1"), f.read("1", 1, 100_000), hours, f.nominate(2, 70_000)]

    def warned(*more):
        return codes(
            january([*messages, *more], "2024-01-02T19:00:00-05:00", STAGED), "A/2024-01-02"
        )

    assert warned(f.ofo(2)) == {"heading_out_of_band"}
    assert warned() == warned(f.ofo(2, tolerance="0.5")) == set()


def test_the_automatic_adjustment_can_exempt_small_volumes():
    adjustment = "{account_tolerance: {greater_of: [10%, 180 Dth]}}"
    month = january(f.worked_example(), tariff=tariff_with(automatic_adjustment=adjustment))
    assert day_of(month, 2).carried_therms == -1800
    test = line_of(month, "daily_cashout", 2).detail()["automatic_adjustment"]
    assert test["account_band_therms"] == "1800.000"
