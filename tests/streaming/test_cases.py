"""The reference cases, through Kafka and Redis, shuffled and with a fifth repeated."""

from datetime import timedelta
from random import Random

import pytest

from citygate.operations.registry import SERVICES
from citygate.tariffs.loading import shipped
from tests.months import CASES, case_messages, expected_ledger, jumbled, rows

FILES = ("ledger.csv", "days.csv", "trade-decisions.csv")
MONTHS = {
    "three-accounts-2024-11": "2024-11",
    "edges-2025-02": "2025-02",
    "campus-2022-12": "2022-12",
    "campus-2018-11-price-trouble": "2018-11",
}


def after_the_close(month):
    return shipped().month_end_at(month) + timedelta(days=1)


def assert_equals_expected(stack, case, month):
    stack.cli("export", "--month", month, "--out", stack.directory / "out")
    for name in FILES:
        exported = (stack.directory / "out" / name).read_text()
        assert exported == (case / "expected" / name).read_text(), name
    assert stack.ledger(month) == expected_ledger(case)
    decided = [(d["trade_id"], d["status"], d["reason"] or "") for d in stack.decisions().values()]
    expected = rows(case / "expected" / "trade-decisions.csv")
    assert sorted(decided) == [tuple(row.values()) for row in expected]


@pytest.mark.parametrize("name", MONTHS)
async def test_a_case_streams_to_its_expected_results(new_stack, request, name):
    case = (
        CASES / name
        if (CASES / name).exists()
        else request.getfixturevalue("shared") / "cases" / name
    )
    month = MONTHS[name]
    stack = await new_stack(first_gas_day=f"{month}-01", shards=16)
    stack.start()
    messages = jumbled(case_messages(case), Random(name))
    await stack.feed(messages[::2])
    assert stack.entries() == [], "no money before the clock has moved"
    await stack.feed(messages[1::2], after_the_close(month))
    assert_equals_expected(stack, case, month)
    assert stack.records("gas.ops.dead-letters") == []
    assert bool(stack.open_alerts("negative_price")) == ("price-trouble" in name)


async def test_a_backlog_gives_every_line_once_with_each_service_in_its_own_process(new_stack):
    case, month = CASES / "three-accounts-2024-11", "2024-11"
    stack = await new_stack(first_gas_day="2024-11-01")
    stack.tick(after_the_close(month))
    stack.publish(jumbled(case_messages(case), Random(1)))
    # The calculators and the clock come first, and must wait for the rest.
    for name in reversed(SERVICES):
        stack.start(name)
    await stack.settled()
    assert_equals_expected(stack, case, month)
    assert {entry["revision"] for entry in stack.records("gas.settlements", "gas.fees")} == {1}
    assert len(stack.records("gas.settlements", "gas.fees")) == len(stack.entries())
    stack.stop()


async def test_publish_clock_and_status_drive_a_system_from_files(new_stack):
    case, month = CASES / "edges-2025-02", "2025-02"
    stack = await new_stack(first_gas_day="2025-02-01")
    assert "Published 200 messages" in stack.cli("publish", case)
    stack.start()
    stack.cli("clock", "2025-03-10T00:00:00Z")
    assert "2025-03-09T20:00:00-04:00 (manual)" in stack.cli("status", "--wait", 60)
    assert_equals_expected(stack, case, month)
    assert "never goes back" in stack.cli("clock", "2025-02-03T00:00:00Z")
    assert "never passes wall time" in stack.cli("clock", "2999-01-01T00:00:00Z", code=2)
    assert "no day in 2020-01" in stack.cli("export", "--month", "2020-01", "--out", "x", code=2)
    stack.stop()
    assert "not running" in stack.cli("status", "--wait", 1, code=1)
