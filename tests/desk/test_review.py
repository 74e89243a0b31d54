"""Review on real servers: billing sees an amount only once it is within the limit or approved."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial

import pytest

from citygate.apps.fees import charge_fees
from citygate.local.ports import free_port
from citygate.operations.registry import SERVICES
from citygate.runtime.startup import connected
from citygate.runtime.system import Worker
from tests import facts as f
from tests.desk import pool
from tests.months import costs, ledger_of, settled_months
from tests.stack import eventually, get


@pytest.fixture
def reviewed(new_stack, durable_kafka):
    async def make(first=2, **settings):
        stack = await new_stack(first_gas_day=f.day(first), **{"review_limit": 2000} | settings)
        stack.start()
        return stack

    return make


async def rebuilt(stack):
    stack.stop()
    stack.cli("rebuild")
    stack.start(review_limit=None)
    await stack.settled()


def amounts(stack):
    return [(entry["event_id"], entry["amount"]) for entry in stack.entries()]


async def test_a_bad_read_holds_its_day_and_its_correction_lets_all_go_on(reviewed, tmp_path):
    stack = await reviewed(http_port=(port := free_port()))
    right = [*pool.opening(), *pool.reads(2), *pool.nominations(2, B=8000)]
    await stack.feed([*right, f.read("A1", 2, 99_999_999, revision=2)], f.booked(2))
    items = pool.waiting(stack)
    assert {name: item["cause"] for name, item in items.items()} == {
        "daily_cashout/A/2024-01-02": "limit",
        "daily_cashout/B/2024-01-02": "others",
    }
    assert any("100,009,017" in fact for fact in items["daily_cashout/A/2024-01-02"]["facts"])
    assert stack.entries() == []
    assert (
        stack.latest("gas.cashouts", "account_id", "gas_day")["A", "2024-01-02"]["status"] == "held"
    )
    assert stack.open_alerts("awaiting_review") and stack.open_alerts("large_amount")
    assert "2 items waiting" in stack.cli("status")
    assert "2 waiting for review; all agree" in stack.cli("verify")
    assert "Waiting for review" in stack.cli("explain", "A", "2024-01-02")
    assert "daily_cashout/A" in stack.cli("export", "2024-01", "--out", tmp_path)
    assert (tmp_path / "waiting.csv").read_text().count("\ndaily_cashout") == 2
    await eventually(lambda: "citygate_waiting_lines 2.0" in get(port, "/metrics")[1], "the metric")

    await stack.feed([f.read("A1", 2, 1002, revision=3)])
    assert stack.ledger() == ledger_of(settled_months(right, "2024-01-02", f.booked(2)))
    assert {entry["revision"] for entry in stack.entries()} <= {1}
    assert not pool.waiting(stack) and not stack.open_alerts("awaiting_review")


async def test_small_steps_add_up_from_the_last_approval_even_across_a_rebuild(reviewed):
    stack, line = await reviewed(review_limit=None), "daily_cashout/A/2024-01-02"
    await stack.feed(f.worked_example(), f.booked(2))
    stack.cli("review", "--limit", 130)
    await stack.feed([f.nominate(2, 8000, revision=2)])
    await rebuilt(stack)
    await stack.feed([f.nominate(2, 7900, revision=3)])
    assert [amount for _, amount in amounts(stack)] == ["615.31", "733.93"]
    item = pool.waiting(stack)[line]
    assert item["booked_amount"] == "733.93" and "$615.31 last approved" in item["reason"]

    assert "Nothing was approved" in stack.cli("review", "--approve", f"{line}=1", code=2)
    assert item["amount"] in stack.cli(
        "review", "--approve", f"{line}={item['amount']}", "--by", "desk"
    )
    await stack.feed([f.nominate(2, 7900, revision=4)])
    assert "approved by desk" in stack.cli("explain", "A", "2024-01-02")
    await rebuilt(stack)
    await stack.feed([f.nominate(2, 7800, revision=5)])
    await stack.feed([f.nominate(2, 100, revision=6)])
    assert len(amounts(stack)) == 4 and list(pool.waiting(stack)) == [line]

    stack.cli("review", "--limit", "off")
    stack.stop()
    services = stack.start(review_limit=130)
    await stack.settled()
    assert len(amounts(stack)) == 5 and "the books have off" in services.log.read_text()


async def test_what_waits_follows_a_fee_that_was_booked_while_its_day_was_judged_again(
    new_stack, durable_kafka
):
    stack = await new_stack(first_gas_day=f.day(2), review_limit=60)
    stack.start(*SERVICES.keys() - {"fees"})
    fees, line = stack.start("fees"), "special_read_fee/A/2024-01-02"
    await stack.feed([*pool.opening(), *pool.days(2)], f.booked(2))
    fees.terminate()
    fees.wait()
    stack.publish([f.enroll("silent-1")])
    views = partial(stack.latest, "gas.cashouts", "account_id", "gas_day")
    await eventually(lambda: views()["A", f.day(2)]["estimated_points"], "the silent point")

    async with connected(stack.settings) as system:
        commit = system.commit

        async def overtaken(write):
            stack.publish([f.enroll("silent-2"), f.enroll("silent-3")])
            await eventually(lambda: line in pool.waiting(stack), "the larger fee to wait")
            return await commit(write)

        system.commit = overtaken
        await charge_fees(Worker(system, "fees"))
    stack.start("fees")
    await stack.settled()
    assert amounts(stack) == [(f"{line}/1", "25.00")]
    item = pool.waiting(stack)[line]
    assert (item["amount"], item["booked_amount"]) == ("75.00", "25.00")


async def test_a_dead_read_feed_holds_its_day_and_late_reads_leave_the_fees_waiting(reviewed):
    stack = await reviewed()
    await stack.feed(
        [*pool.opening(), *pool.days(2), *pool.nominations(3, B=6000)],
        f.booked(3) - timedelta(hours=1),
    )
    today = json.loads(stack.cli("today", "--json"))
    assert (today["gas_day"], today["seconds_left"], today["ready"]) == ("2024-01-03", 3600, False)
    assert {
        each["service_point_id"] for each in today["points_without_reads"]
    } == pool.POINTS.keys()
    assert stack.open_alerts("day_not_ready") and "D9" in stack.cli("today")

    await stack.feed([], f.booked(3))
    items = pool.waiting(stack)
    assert "40 of 40 points" in items.pop("day/2024-01-03")["reason"]
    assert {k: v["amount"] for k, v in items.items()} == {
        e["line_id"]: e["amount"] for e in today["lines"]
    }
    assert stack.entries() == [] and stack.open_alerts("feed_outage")

    late = pool.reads(3, received_at="2024-01-04T18:00:00-05:00")
    await stack.feed([*late, f.read("A1", 3, 6000, revision=2, received_at="2024-01-05T00:00:00Z")])
    assert {entry["kind"] for entry in stack.entries()} == {"daily_cashout"}
    assert {item["cause"] for item in pool.waiting(stack).values()} == {"late_reads"}
    stack.cli("review", "--approve", "special_read_fee/A/2024-01-03")
    await stack.settled()
    assert [e["account_id"] for e in stack.records("gas.fees")] == ["A"]
    assert "4 more accounts" in stack.cli(
        "waive", "2024-01-03", "--reason", "Our head-end was down"
    )
    await stack.settled()
    assert not pool.waiting(stack) and {kind for kind, _, _ in stack.ledger()} == {"daily_cashout"}


async def test_a_day_with_no_lines_is_approved_as_a_whole(reviewed):
    stack = await reviewed()
    silent = [f.enroll(point, account) for point, account in pool.POINTS.items()]
    await stack.feed([*silent, *(f.read(point, 2, 0) for point in pool.POINTS)], f.booked(2))
    assert list(pool.waiting(stack)) == ["day/2024-01-02"]
    stack.cli("review", "--approve", "all")
    await rebuilt(stack)
    assert not pool.waiting(stack)


async def test_trades_and_the_months_own_lines_wait_and_lose_nothing(reviewed):
    stack, now = await reviewed(first=1), "2024-02-07T00:00:00-05:00"
    february = [f.read(p, f"2024-02-0{n}", 0) for p in "12" for n in range(1, 7)]
    right = [*f.steady_january(), *costs("2024-01"), *february, f.trade("T1", 300)]
    slip = costs("2024-01")[0][1] | {"annual_therms": 120_000, "revision": 2}
    await stack.feed([*right, f.read("1", 9, 50_000, revision=2), ("balancing-costs", slip)], now)
    assert stack.entries() == [] and stack.decisions() == {}
    assert "waiting for review" in stack.cli("close", "2024-01", "--yes", code=1)

    await stack.feed([f.read("1", 9, 1000, revision=3)])
    assert {item["cause"] for k, item in pool.waiting(stack).items() if "balancing" in k} == {
        "limit"
    }
    assert stack.entries() == [] and stack.decisions() == {}
    await stack.feed([("balancing-costs", costs("2024-01")[0][1] | {"revision": 3})])
    assert stack.decisions()["T1"]["status"] == "accepted"
    assert stack.ledger() == ledger_of(settled_months(right, "2024-01-01", now))
    assert {entry["revision"] for entry in stack.entries()} == {1}


async def test_a_read_is_accepted_and_an_alert_acknowledged_until_they_change(reviewed):
    stack = await reviewed(review_limit=None)
    await stack.feed(
        [*pool.opening(), *pool.days(2, 3, 4, 5), f.read("A1", 5, 90_000, revision=2)], f.booked(5)
    )
    assert stack.open_alerts("implausible_read")
    stack.cli("accept", "A1", "2024-01-05", "--reason", "A new furnace")
    stack.cli("acknowledge", "large_amount", "implausible_nomination", "--reason", "Checked")
    await rebuilt(stack)
    assert not stack.open_alerts("implausible_read")
    assert "0 open, 2 acknowledged" in stack.cli("status")
    await stack.feed([f.read("A1", 5, 95_000, revision=3)])
    assert "3 open\n" in stack.cli("status")


async def test_history_is_loaded_under_a_manual_clock_and_then_the_wall_takes_over(
    new_stack, durable_kafka
):
    first = datetime.now(UTC).date() - timedelta(days=3)
    hasty = await new_stack(first_gas_day=first, clock="wall")
    assert "start in the past" in hasty.cli("doctor")
    services = hasty.start()
    await eventually(lambda: "start in the past" in services.log.read_text(), "the warning")
    hasty.close()

    stack = await new_stack(first_gas_day=first, review_limit=100)
    stack.start()
    days = [first + timedelta(days=n) for n in range(4)]
    messages = [f.enroll("1"), *f.prices(days[0], days[-1])]
    await stack.feed([*messages, *(f.read("1", day, 10_000) for day in days)])
    await stack.feed([f.nominate(day, 8300) for day in days], datetime.now(UTC))
    assert stack.entries() == []
    assert Decimal("615.31") in [Decimal(item["amount"]) for item in pool.waiting(stack).values()]
    stack.cli("review", "--approve", "all")
    await stack.settled()
    stack.stop()
    stack.start(clock="wall")
    await stack.settled()
    assert json.loads(stack.cli("status", "--json"))["clock_mode"] == "wall"
    assert {entry["revision"] for entry in stack.entries()} == {1}
    assert "start in the past" not in stack.logs()


@pytest.mark.parametrize(("limit", "waits"), [(None, False), (5000, False), (60, True)])
async def test_a_later_booking_time_takes_back_a_booked_day(reviewed, tmp_path, limit, waits):
    stack = await reviewed(review_limit=None)
    silent = f.enroll("silent")
    await stack.feed([*f.worked_example(), silent], f.booked(2))
    booked = stack.ledger()
    assert {kind for kind, _, _ in booked} == {"daily_cashout", "special_read_fee"}
    stack.cli("review", "--limit", limit or "off")
    (path := tmp_path / "later.yaml").write_text(
        "name: Later\nbased_on: rge\nvalues:\n  booking_time:\n"
        '    {from: 2012-09-01, assumed: x, value: {days_after: 2, at: "09:00"}}\n'
    )
    stack.cli("tariff", "apply", path, "--yes")
    await stack.settled()
    if waits:
        assert stack.ledger() == booked
        shown = {name: item["amount"] for name, item in pool.waiting(stack).items()}
        assert shown == {"/".join(line): "0.00" for line in booked}
        assert "2 waiting for review; all agree" in stack.cli("verify")
        stack.cli("review", "--approve", "all")
        await stack.settled()
    assert not stack.ledger() and not pool.waiting(stack)

    stack.cli("review", "--limit", "off")
    await stack.feed([], f.booked(2) + timedelta(hours=20))
    assert stack.ledger() == booked
