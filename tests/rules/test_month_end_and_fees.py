from decimal import Decimal

import pytest

from tests import facts as f
from tests.months import costs
from tests.rules.settling import amount, codes, january, line_of, tariff_with


def outcomes(*trades):
    month = january([*f.steady_january(), f.enroll("3", "C"), *trades])
    return [each.reason or each.status for each in month.decisions]


def test_trades_are_allowed_from_the_last_booking_to_the_fourth_business_day():
    times = ["01T13:59:59", "01T14:00:00", "06T16:00:00", "06T16:00:01"]
    trades = (f.trade(f"T{n}", 1, f"2024-02-{time}-05:00") for n, time in enumerate(times))
    assert outcomes(*trades) == ["too_early", "accepted", "accepted", "late"]


def test_no_trade_may_cross_zero():
    assert outcomes(f.trade("T1", 310), f.trade("T2", "0.001")) == ["accepted", "crosses_zero"]
    assert outcomes(f.trade("T1", 1, buyer="C"), f.trade("T2", 1, buyer="Z")) == [
        "crosses_zero",
        "unknown_account",
    ]


def test_a_trade_that_the_company_cannot_accommodate_is_voided_and_moves_nothing():
    void = "trades", {"trade_id": "T1", "revision": 2, "void": True}
    assert outcomes(void, f.trade("T1", 310), f.trade("T2", 310)) == ["void", "accepted"]


def test_what_remains_after_trading_is_cashed_out_at_the_months_average_price():
    dear = [f.price(index, 15, "34") for index in ("niagara", "dominion_south")]
    messages = [*f.steady_january(), *dear, f.trade("T1", 100)]
    month = january(messages)
    assert line_of(month, "month_end_cashout", "2024-01").detail()["rate_per_therm"] == "0.425000"
    assert [amount(month, "month_end_cashout", "2024-01", each) for each in "AB"] == [
        "89.25",
        "-221.00",
    ]
    assert not line_of(
        january(messages, "2024-02-06T15:59:59-05:00"), "month_end_cashout", "2024-01"
    )


def received(source, time, **more):
    return f.read("1", 9, 1, source=source, received_at=f"2024-01-10T{time}-05:00", **more)


@pytest.mark.parametrize(
    ("reads", "fee"),
    [
        ([], "25.00"),
        ([received("amr", "14:00:00")], "0.00"),
        ([received("amr", "14:00:00.001")], "25.00"),
        ([received("manual", "10:00:00")], "0.00"),
        ([received("manual", "10:00:01")], "25.00"),
        ([received("correction", "09:00:00")], "25.00"),
        ([received("amr", "15:00:00"), received("amr", "11:00:00")], "0.00"),
        ([received("amr", "11:00:00"), received("amr", "15:00:00", revision=2, void=True)], "0.00"),
        ([received("amr", "11:00:00", void=True)], "25.00"),
    ],
)
def test_a_point_with_no_timely_read_owes_the_special_read_fee(reads, fee):
    assert amount(january([f.enroll("1"), *reads]), "special_read_fee", 9) == fee


def test_no_read_is_due_on_a_weekend_or_holiday():
    month = january([f.enroll("1")])
    assert [on for on in range(11, 16) if line_of(month, "special_read_fee", on)] == [11, 15]
    lenient = january([f.enroll("1")], tariff=tariff_with(read_grace_days=1))
    assert [on for on in range(10, 16) if line_of(lenient, "special_read_fee", on)] == [10, 14, 15]


def test_a_penalty_is_shared_pro_rata_among_type_ii_accounts_that_lean_its_way():
    messages = [f.ofo(2, 2), *f.prices()]
    for account, delivered in {"A": 102, "B": 102, "C": 102, "D": 50}.items():
        messages += [
            f.enroll(account, account),
            f.read(account, 2, 100),
            f.nominate(2, delivered, account),
        ]
    penalty = {"penalty_id": "P", "gas_day": f.day(2), "direction": "surplus", "amount": "100.01"}
    waiver = {"account_id": "B", "gas_day": f.day(2), "relief": "pipeline_penalty", "reason": "x"}
    messages += [
        ("pipeline-penalties", penalty),
        ("pipeline-penalties", penalty | {"penalty_id": "Q", "gas_day": f.day(3)}),
    ]

    def shares(month):
        return [amount(month, "pipeline_penalty", 2, account) for account in "ABCD"]

    assert shares(january(messages)) == ["33.34", "33.34", "33.33", "0.00"]
    assert shares(january([*messages, ("waivers", waiver)])) == ["33.34", "0.00", "33.33", "0.00"]
    assert "unshared_penalty" in codes(january(messages), "2024-01-03")


def test_the_balancing_charge_is_five_rounded_portions_on_each_therm():
    line = line_of(january([*f.steady_january(), *costs("2024-01")]), "balancing_charge", "2024-01")
    portions = list(line.detail()["portions_per_therm"].values())
    assert portions == ["0.002156", "0.000967", "0.000400", "0.000900", "0.000500"]
    assert line.amount == Decimal("152.61")
    assert "missing_costs" in codes(january(f.steady_january()), "2024-01")


def test_the_transition_surcharge_counts_converted_capacity_less_new_load():
    def customer(name, converted_from, converted_on):
        fields = {
            "converted_from": converted_from,
            "converted_on": converted_on,
            "new_load_dth": 600,
        }
        return "capacity-customers", {
            "month": "2024-01",
            "customer_id": name,
            "service_class": 3,
            "design_day_dth": 37_300,
            **fields,
        }

    customers = [
        customer("X", 5, "1996-11-02"),
        customer("Y", 1, "1996-11-01"),
        customer("Z", 2, "2001-01-01"),
    ]
    flagged = [
        f.enroll("1", start=22, service_class=7, transition_surcharge=True),
        f.enroll("2", "B", 22, transition_surcharge=True),
    ]
    month = january([*f.steady_january(), *costs("2024-01"), *customers, *flagged])
    detail = line_of(month, "transition_surcharge", "2024-01").detail()
    assert (detail["tcap_dth"], detail["capacity_cost"], detail["rate_per_therm"]) == (
        "37600",
        "349000",
        "0.007216",
    )
    assert [amount(month, "transition_surcharge", "2024-01", each) for each in "AB"] == [
        "72.16",
        "0.00",
    ]
