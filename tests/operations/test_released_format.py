"""What a release stored opens whole. Its own code, taken from git, writes the books."""

import json
import os
import subprocess
import tarfile
from datetime import UTC, datetime, timedelta
from io import BytesIO
from pathlib import Path

import pytest

from tests import facts as f
from tests.months import Generated, ledger_of, settled_months
from tests.servers import unavailable

RELEASES = {1: "cea6a58"}
"""A commit for each released format."""
OUTPUTS = (
    *("gas.settlements", "gas.fees", "gas.trade-decisions", "gas.cashouts", "gas.balances"),
    *("gas.ops.alerts", "gas.ops.dead-letters"),
)


@pytest.fixture(params=RELEASES.values())
def released(request, tmp_path):
    """The variables with which a process runs that release."""
    command = [
        "git",
        "-C",
        Path(__file__).parents[2],
        "archive",
        request.param,
        "services",
        "contracts",
    ]
    if (done := subprocess.run(command, capture_output=True)).returncode:
        unavailable(f"needs the commit {request.param}, which this checkout lacks")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(tmp_path, filter="data")
    paths = (str(tmp_path / name) for name in ("services", "contracts"))
    # Unbuffered, a release loses output if the machine is paused.
    return {"variables": {"PYTHONPATH": os.pathsep.join(paths), "PYTHONUNBUFFERED": ""}}


def standing(stack, **release):
    status = json.loads(stack.cli("status", "--wait", 90, "--json", **release))
    return {name: status[name] for name in ("clock", "clock_mode", "held_lines", "alerts")}


def said(stack):
    """All but the alerts for doubts that the release did not have."""
    added = ("feed_outage", "late_feed", "large_amount", "implausible_nomination", "high_price")
    added += ("day_not_ready", "price_outside_range", "implausible_rate", "long_ofo")
    return sorted(raw for raw in stack.raw(*OUTPUTS) if json.loads(raw).get("code") not in added)


def has_march(stack):
    """Whether Redis has its reads, and its entries."""
    patterns = (f"citygate:{stack.prefix}:*:{name}:2024-03*" for name in ("reads", "entries"))
    return tuple(any(stack.store().scan_iter(each, count=5000)) for each in patterns)


async def test_released_books_emit_nothing_new_and_take_a_correction_and_a_rebuild(
    new_stack, durable_kafka, released
):
    facts = Generated(81)
    stack = await new_stack(first_gas_day=facts.first)
    facts.closed += timedelta(days=3)
    stack.publish([*facts.everything, ("waivers", b"?")])
    stack.tick(facts.closed)
    old = stack.start("all", **released)
    before = standing(stack, **released)
    assert before["held_lines"] and before["alerts"]
    assert standing(stack) == before, "commands read it as it is"
    assert stack.store().hget(stack.key("meta"), "format") == b"1"
    emitted = said(stack)

    stack.start(clock=None)
    assert old.wait(60) == 1 and "upgrade Citygate" in old.log.read_text()
    assert standing(stack) == before
    stack.cli("verify", "--repair")
    assert said(stack) == emitted

    correction = [f.read("0003", "2024-03-12", 7000, source="correction", revision=9)]
    await stack.feed(correction)
    right = ledger_of(facts.settle(stack.decisions(), correction))
    assert stack.ledger() == right != ledger_of(facts.settle(stack.decisions()))
    count = len(stack.entries())
    stack.stop()
    stack.cli("rebuild", clock=None)
    stack.start(clock=None)
    assert standing(stack)["clock"] == before["clock"]
    assert (stack.ledger(), len(stack.entries())) == (right, count)


async def test_a_released_archive_is_restored_and_its_topics_alone_rebuild_the_books(
    new_stack, durable_kafka, released
):
    facts = Generated(82)
    stack, now = await new_stack(first_gas_day=facts.first), facts.closed + timedelta(days=150)
    messages = [*facts.everything, *f.prices("2024-04-09", "2024-09-30", revision=9)]
    stack.publish(messages)
    stack.tick(now)
    stack.start("all", **released)
    standing(stack, **released)
    stack.cli("archive", "--retention-months", 3, **released)
    messages.append(f.read("0003", "2024-03-12", 7000, source="correction", revision=9))
    stack.publish(messages[-1:])
    standing(stack, **released)
    stack.stop()
    store = stack.store()
    saved = {key: store.dump(key) for key in store.scan_iter(f"citygate:{stack.prefix}:*")}
    emitted = said(stack)

    for key in saved:
        store.delete(key)
    stack.cli("rebuild", clock=None)
    assert store.hget(stack.key("meta"), "clock_mode") == b"manual"
    assert has_march(stack) == (True, True), "nothing says what was archived"

    for key in list(store.scan_iter(f"citygate:{stack.prefix}:*")):
        store.delete(key)
    for key, value in saved.items():
        if not key.endswith(b":lease"):
            store.restore(key, 0, value)
    # Several processes migrate it at once.
    for services in (("metering", "clock"), ("cashout", "fees"), ("all",)):
        stack.start(*services, clock=None)
    await stack.settled()
    assert said(stack) == emitted
    assert has_march(stack) == (False, True)
    assert "Moved the workings" in stack.cli("archive")
    assert has_march(stack) == (False, False)
    stack.cli("restore", "2024-03")
    await stack.settled()
    right = settled_months(messages, facts.first, now, decisions=stack.decisions())
    assert stack.ledger() == ledger_of(right)
    assert stack.open_alerts("archived_month") == []


async def test_a_rebuild_keeps_what_the_release_archived(new_stack, durable_kafka, released):
    stack = await new_stack(first_gas_day="2024-03-30")
    point = f.enroll("1", end="2024-03-30")
    stack.publish([point, *f.worked_example("2024-03-30")[1:3], *f.prices(1, "2024-03-31")])
    stack.tick("2024-06-15T00:00:00Z")
    stack.start("all", **released)
    standing(stack, **released)
    stack.cli("archive", "--retention-months", 0, **released)
    stack.stop()
    stack.cli("rebuild", clock=None)
    assert has_march(stack) == (False, False)
    stack.cli("rebuild", "--retention-months", 12, clock=None)
    assert has_march(stack) == (True, True)


async def test_released_register_readings_are_filed_by_day(new_stack, durable_kafka, released):
    stack, now = await new_stack(first_gas_day="2024-01-25"), "2024-02-10T00:00:00Z"
    times = [datetime(2024, 1, 25, 15, tzinfo=UTC) + timedelta(hours=6 * n) for n in range(56)]
    points = [str(number) for number in range(60)]
    messages = [*map(f.enroll, points), *f.prices(1, "2024-02-29")]
    messages += [f.reading(p, at.isoformat(), 9 * n) for n, at in enumerate(times) for p in points]
    stack.publish(messages)
    stack.tick(now)
    stack.start("all", **released)
    standing(stack, **released)
    stack.stop()
    assert any(stack.store().scan_iter(f"citygate:{stack.prefix}:*:readings:2024-01"))
    stack.cli("verify")
    before = stack.ledger()

    stack.start(clock=None)
    messages += [f.reading("7", times[28].isoformat(), 9 * 28 + 8, revision=2)]
    await stack.feed(messages[-1:])
    assert stack.ledger() == ledger_of(settled_months(messages, "2024-01-25", now)) != before
    assert not any(stack.store().scan_iter(f"citygate:{stack.prefix}:*:readings:2024-01"))
    stack.cli("verify")
