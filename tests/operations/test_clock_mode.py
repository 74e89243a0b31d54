"""The books remember whether their clock is manual."""

import json
from datetime import UTC, datetime

from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.stack import eventually


def clock(stack):
    status = json.loads(stack.cli("status", "--json"))
    return status["clock_mode"], datetime.fromisoformat(status["clock"])


async def test_only_an_explicit_wall_ends_a_replay_and_it_says_what_that_books(
    new_stack, durable_kafka
):
    on = shipped().gas_day_at(datetime.now(UTC)) - 20 * DAY
    stack = await new_stack(first_gas_day=on)
    stack.start()
    await stack.feed([f.enroll("1"), f.read("1", on, 10_000), *f.prices(on, on)], f.booked(on))
    stack.stop()
    store = stack.store()
    for key in list(store.scan_iter(f"citygate:{stack.prefix}:*")):
        store.delete(key)
    stack.cli("rebuild", clock=None)
    stack.start(clock=None)
    await stack.settled()
    assert clock(stack) == ("manual", f.booked(on)) and len(stack.entries()) == 1
    stack.stop()

    lasts = [shipped().last_booked_day(datetime.now(UTC))]
    services = stack.start(clock="wall")
    await eventually(lambda: "running" in services.log.read_text(), "the start")
    await stack.settled()
    lasts.append(shipped().last_booked_day(datetime.now(UTC)))
    first_line = services.log.read_text().splitlines()[0]
    assert any(f"books {(last - on).days} days now" in first_line for last in lasts)
    stack.stop()
    stack.start(clock=None)
    await stack.settled()
    assert clock(stack)[0] == "wall"
