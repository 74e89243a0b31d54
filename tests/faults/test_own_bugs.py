"""What a bug of our own may cost: a record set aside or some waiting, but never a wrong bill."""

import json
from contextlib import contextmanager
from decimal import Decimal

import pytest

from citygate.runtime.intake import MOST_FAILED
from tests import facts as f
from tests.stack import eventually

LINE = {("daily_cashout", "A", "2024-01-02"): Decimal("615.31")}


@contextmanager
def with_bug(stack, name):
    stack.bug = name
    yield
    stack.bug = None


async def test_a_lone_record_that_cannot_be_stored_is_found_in_a_backlog(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    enrollment, read, *rest = f.worked_example()
    history = [f.read("1", "2023-12-01", 1)] * 45_000
    stack.publish([enrollment, read, *history, f.read("bad", 2, 5), *history, *rest])
    with with_bug(stack, "storing"):
        stack.start()
    await stack.feed([], f.booked(2))
    assert stack.ledger() == LINE
    (letter,) = stack.records("gas.ops.dead-letters")
    assert letter["offset"] == 45_001 and "OverflowError: int too big" in letter["reason"]
    (alert,) = stack.open_alerts("failed_records")
    assert (alert["severity"], alert["examples"]) == ("critical", [letter["dead_letter_id"]])

    stack.stop()
    with with_bug(stack, "storing"):
        stack.cli("rebuild")
    stack.start()
    stack.cli("dead-letters", "--save", path := stack.directory / "mend.jsonl")
    assert len(stack.open_alerts("failed_records")) == 1
    stack.cli("dead-letters", "--resubmit", path)
    await stack.settled()
    assert stack.open_alerts("failed_records") == []
    assert [alert["examples"] for alert in stack.open_alerts("unenrolled_read")] == [["bad"]]


async def test_many_such_records_stop_intake_and_the_clock_so_nobody_is_fined(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    points = [f"bad{number}" for number in range(MOST_FAILED + 5)]
    with with_bug(stack, "storing"):
        stack.start()
    await stack.feed([*map(f.enroll, points), f.nominate(2, 8300), *f.prices()])
    stack.publish([f.read(point, 2, 1000) for point in points], key="together")
    stack.tick(f.booked(2))
    (alert,) = await eventually(lambda: stack.open_alerts("intake_stopped"), "the alert")
    assert alert["severity"] == "critical" and "OverflowError" in alert["message"]
    assert json.loads(stack.cli("status", "--json"))["clock"] is None
    assert stack.entries() == stack.records("gas.ops.dead-letters") == []

    stack.stop()
    stack.start()
    await stack.settled()
    assert stack.ledger() == LINE
    assert stack.open_alerts("intake_stopped") == []


async def test_a_damaged_store_is_never_taken_for_a_bad_record(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    stack.store().hset(f"{stack.shard_key('1')}:reads:2024-01-02", "0", b"\x09\0\0\0\xff\xff")
    stack.publish([f.read("1", 2, 10_000, revision=2)])
    (alert,) = await eventually(lambda: stack.open_alerts("intake_stopped"), "the alert")
    assert "citygate rebuild" in alert["message"]
    assert "a page that cannot be read" in stack.cli("verify", code=1)
    assert stack.records("gas.ops.dead-letters") == []

    stack.stop()
    stack.cli("rebuild")
    stack.start()
    await stack.settled()
    assert stack.ledger() == LINE and stack.open_alerts("intake_stopped") == []


async def test_a_calculation_that_fails_raises_an_alert_and_the_others_go_on(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    with with_bug(stack, "calculating"):
        stack.start()
    stack.publish(f.worked_example())
    stack.tick(f.booked(2))
    (alert,) = await eventually(lambda: stack.open_alerts("service_failing"), "the alert")
    assert alert["subject"] == "fees" and "ZeroDivisionError" in alert["message"]
    await eventually(lambda: stack.ledger() == LINE, "the cashout")
    stack.stop()
    stack.start()
    await eventually(lambda: not stack.open_alerts("service_failing"), "the alert to clear")


async def test_a_rebuild_never_silently_drops_a_record_that_once_counted(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    stack.start()
    enrollment, read, _, *prices = f.worked_example()
    others = [f.nominate(2, 830, unit="dth"), f.read("bad", 2, 5)]
    await stack.feed([enrollment, read, *prices, *others], f.booked(2))
    stack.stop()

    with with_bug(stack, "checking"):
        refusal = stack.cli("rebuild", code=1)
    assert f"{stack.prefix}gas.nominations/0/0" in refusal and "Nothing was changed" in refusal
    assert "1 line; all agree" in stack.cli("verify")

    bad = f"{stack.prefix}gas.meter-reads/0/1"
    with with_bug(stack, "storing"):
        assert bad in stack.cli("rebuild", code=1)
    assert "citygate rebuild" in stack.cli("run", "all", code=1)
    with with_bug(stack, "storing"):
        stack.cli("rebuild", "--drop", bad)
    stack.start()
    await stack.settled()
    assert stack.ledger() == LINE
    assert [alert["examples"] for alert in stack.open_alerts("failed_records")] == [[bad]]


async def test_a_foreign_ledger_record_stops_a_rebuild_before_it_deletes(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    stack.stop()
    stack.publish(
        [(name, b'{"2024-01": 1}') for name in ("fees", "cashouts", "balances", "trade-decisions")]
    )
    assert "not a record that Citygate wrote" in stack.cli("rebuild", code=1)
    assert "1 line; 4 differences" in stack.cli("verify", code=1)


@pytest.mark.parametrize("bug", ["first_poll", "later_poll"])
async def test_records_that_a_failed_poll_dropped_are_fetched_again(new_stack, bug):
    stack = await new_stack(first_gas_day="2024-01-02")
    with with_bug(stack, bug):
        stack.start()
    await stack.feed([*f.worked_example(), f.nominate(3, 1)], f.booked(2))
    assert stack.ledger() == LINE and "starting_over" in stack.logs()
