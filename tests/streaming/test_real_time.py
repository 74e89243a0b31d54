"""What subscribers see as a day unfolds, and as it is corrected."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import costs

LINE = ("daily_cashout", "A", "2024-01-02")
SECOND = timedelta(seconds=1)


def cashout(stack, on="2024-01-02"):
    return stack.latest("gas.cashouts", "account_id", "gas_day")["A", on]


async def test_a_day_is_provisional_then_booked_then_restated(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2) - SECOND)
    assert (cashout(stack)["status"], cashout(stack)["amount"]) == ("provisional", "615.31")
    assert stack.entries() == []

    await stack.feed([], f.booked(2))
    (entry,) = stack.entries()
    assert (entry["event_id"], entry["delta"]) == ("daily_cashout/A/2024-01-02/1", "615.31")
    assert [tier["amount"] for tier in entry["detail"]["tiers"]] == ["328.25", "180.54", "106.52"]
    assert "factor_of_adjustment" in entry["assumptions"]
    assert cashout(stack)["status"] == "booked"

    await stack.feed([f.nominate(2, 10_000, revision=2)])
    assert [(e["amount"], e["delta"]) for e in stack.entries()][1:] == [("0.00", "-615.31")]
    assert cashout(stack)["carried_therms"] == "-100.000"

    await stack.feed([f.enroll("1", "B", revision=2)])
    assert cashout(stack)["removed"]
    assert [a["examples"] for a in stack.open_alerts("unknown_account")] == [["A"]]


async def test_a_held_line_keeps_what_it_booked_until_the_price_comes(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    await stack.feed([f.price("niagara", 1, "0", revision=2, void=True)])
    await stack.feed([f.nominate(2, 8000, revision=2)])
    assert (cashout(stack)["status"], cashout(stack)["amount"]) == ("held", None)
    assert stack.ledger() == {LINE: Decimal("615.31")}
    (alert,) = stack.open_alerts("missing_price")
    assert "niagara midpoint for 2024-01-02" in alert["message"]

    await stack.feed([f.price("niagara", 2, "3.10")])
    assert stack.ledger() == {LINE: Decimal("733.93")}
    history = [a["status"] for a in stack.records("gas.ops.alerts") if a["code"] == "missing_price"]
    assert history == ["raised", "cleared"]


async def test_of_two_messages_with_one_revision_the_later_stands_with_an_alert(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    alias = f.price("eastern_gas_south", 1, "2.70", flow_end=f.day(31))
    same = f.read("1", 2, "10000.0", received_at="2024-01-03T11:00:00-05:00")
    await stack.feed([same])
    assert stack.open_alerts("conflict") == []
    await stack.feed([f.read("1", 2, 9000), f.nominate(2, 1), f.nominate(2, 8080), alias])
    assert (cashout(stack)["usage_therms"], cashout(stack)["amount"]) == ("9000.000", "321.34")
    subjects = {alert["subject"] for alert in stack.open_alerts("conflict")}
    assert subjects == {"gas.meter-reads", "gas.nominations", "gas.index-prices"}

    await stack.feed(
        [f.read("1", 2, 9000, revision=2), f.nominate(2, 8080, revision=2), f.prices(revision=2)[1]]
    )
    assert stack.open_alerts("conflict") == []


async def test_a_price_voided_or_cut_short_under_its_other_name_uncovers_the_row_before(new_stack):
    stack = await new_stack(first_gas_day="2024-01-04")
    stack.start()
    line = ("daily_cashout", "A", "2024-01-04")
    dearer = {"index": "dominion_south", "first": 2, "midpoint": "9", "flow_end": f.day(9)}
    await stack.feed(f.worked_example(4), f.booked(4))
    for revision, change in ((1, {"void": True}), (3, {})):
        await stack.feed([f.price(**dearer, revision=revision)])
        assert stack.ledger()[line] > 1000
        await stack.feed([f.price("eastern_gas_south", 2, "9", revision=revision + 1, **change)])
        assert stack.ledger() == {line: Decimal("615.31")}


async def test_trades_are_decided_once_and_a_void_moves_the_balances_back(new_stack):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start()
    await stack.feed([*f.steady_january(), *costs("2024-01"), f.trade("T1", 200)], f.booked(30))
    assert stack.decisions() == {}
    await stack.feed([f.trade("T2", 200, "2024-02-02T13:00:00-05:00")], f.booked(31))
    await stack.feed([f.trade("T3", 10)], "2024-02-06T16:00:01-05:00")
    await stack.feed([f.trade("T4", 10), f.trade("T1", 5, revision=2)])
    outcomes = {name: each["reason"] or each["status"] for name, each in stack.decisions().items()}
    assert outcomes == {"T1": "accepted", "T2": "crosses_zero", "T3": "accepted", "T4": "late"}
    assert [alert["subject"] for alert in stack.open_alerts("trade_changed")] == ["T1"]
    month_end = ("month_end_cashout", "A", "2024-01")
    assert stack.ledger()[month_end] == Decimal("32.50")

    await stack.feed([("trades", {"trade_id": "T1", "revision": 3, "void": True})])
    assert (stack.decisions()["T1"]["status"], stack.decisions()["T2"]["status"]) == (
        "void",
        "rejected",
    )
    assert stack.ledger()[month_end] == Decimal("97.50")
    balance = stack.latest("gas.balances", "account_id", "month")["A", "2024-01"]
    assert (balance["bought_therms"], balance["balance_therms"]) == ("10.000", "-300.000")
    assert stack.open_alerts("trade_changed") == []


async def test_thousands_of_silent_meters_are_one_alert_a_cause(new_stack):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start()
    points = [f.enroll(str(n), default_daily_therms="1") for n in range(10_000)]
    await stack.feed([*points, *f.prices()], f.booked(23))
    assert stack.open_alerts("meter_outage_warning") == []
    await stack.feed([], f.booked(24))
    assert [alert["count"] for alert in stack.open_alerts("meter_outage_warning")] == [10_000]
    await stack.feed([], f.booked(30))
    assert stack.open_alerts("meter_outage") == []
    await stack.feed([f.read("7", 3, 1)], f.booked(31))
    assert [alert["count"] for alert in stack.open_alerts("meter_outage")] == [9_999]
    assert len(stack.open_alerts("estimated_usage")) == 31


async def test_hours_so_far_improve_the_day_and_warn_while_a_cycle_is_open(new_stack):
    stack = await new_stack(first_gas_day="2024-01-03")
    stack.start()
    start, hour = shipped().starts_at(datetime(2024, 1, 3, tzinfo=UTC).date()), timedelta(hours=1)
    hours = [f.interval("1", start + hour * n, start + hour * (n + 1), 200) for n in range(24)]
    usual = [f.enroll("1"), f.read("1", 2, 2400), f.nominate(3, 2424), *f.prices()]
    await stack.feed(usual + hours[:6], start + 6 * hour)
    assert cashout(stack, "2024-01-03")["usage_therms"] == "3000.000"
    assert [a["subject"] for a in stack.open_alerts("heading_out_of_band")] == ["A/2024-01-03"]

    await stack.feed(hours[6:23], start + 11 * hour)
    assert stack.open_alerts("heading_out_of_band") == []
    await stack.feed([], f.booked(3))
    assert cashout(stack, "2024-01-03")["usage_therms"] == "2400.000"
    assert len(stack.open_alerts("incomplete_intervals")) == 1

    await stack.feed(hours[23:])
    assert cashout(stack, "2024-01-03")["usage_therms"] == "4800.000"
    assert stack.open_alerts("incomplete_intervals") == []
    assert [kind for kind, _, _ in stack.ledger()] == ["daily_cashout"]


async def test_a_day_is_counted_again_after_its_only_derived_read_is_withdrawn(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    readings = [f.reading("2", f.booked(1) - 2 * DAY, 0), f.reading("2", f.booked(3), 900)]
    await stack.feed([*f.worked_example(), f.enroll("2"), *readings], f.booked(2))
    await stack.feed([f.reading("2", f.booked(3), 900, revision=2, void=True)])
    await stack.feed([f.enroll(f"new{number}") for number in range(400)])
    assert (cashout(stack)["amount"], cashout(stack)["estimated_points"]) == ("615.31", 401)


async def test_the_wall_clock_books_what_is_due_and_ignores_ticks(new_stack):
    on = shipped().gas_day_at(datetime.now(UTC)) - 3 * DAY
    stack = await new_stack(first_gas_day=on, clock="wall")
    stack.publish([f.enroll("1"), f.read("1", on, 10_000), f.nominate(on, 8300), *f.prices(on, on)])
    stack.start()
    await stack.settled()
    assert stack.ledger()["daily_cashout", "A", str(on)] == Decimal("615.31")
    assert cashout(stack, str(on + 3 * DAY))["status"] == "provisional"
    assert "follows the wall clock" in stack.cli("clock", "2024-01-01T00:00:00Z", code=2)


async def test_an_odd_read_is_noticed_even_if_its_history_comes_after_it(new_stack):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start()
    await stack.feed([f.enroll("1"), f.read("1", 9, 1040)], f.booked(9))
    await stack.feed([f.read("1", on, 100 + on) for on in range(3, 9)])
    assert [alert["subject"] for alert in stack.open_alerts("implausible_read")] == ["2024-01-09"]
    await stack.feed([f.read("1", 9, 104, revision=2)])
    assert stack.open_alerts("implausible_read") == []


async def test_a_correction_among_a_steady_flow_of_reads_is_billed_once(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    producer = stack.producer()
    for revision in range(2, 40):
        flow = [f.read(f"p{revision}-{n}", 3, n) for n in range(50)]
        stack.publish([*flow, f.read("1", 2, 9961 + revision, revision=revision)], producer)
    await stack.settled()
    assert stack.ledger() == {LINE: Decimal("615.31")}
    async with stack.source() as source:
        alerts = (await source.operations()).alerts
    assert [alert.count for alert in alerts if alert.code == "unenrolled_read"] == [1900]
