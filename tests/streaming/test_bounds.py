"""No number of accounts, and no valid values, make a write or a figure too large."""

from decimal import Decimal

import redis

from citygate.local.ports import free_port
from citygate.local.redis import LocalRedis
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import ledger_of, settled_months


async def test_many_accounts_go_through_a_redis_that_takes_only_small_writes(
    stacks, durable_kafka, tmp_path
):
    accounts, days = [f"E{number}" for number in range(1500)], range(2, 5)
    messages = [f.enroll(account, account) for account in accounts] + f.prices()
    silent = accounts[1::2]
    for day in days:
        messages += [f.read(each, day, 1000) for each in accounts[::2]]
        messages += [f.nominate(day, 700, each) for each in accounts]
    with LocalRedis(tmp_path / "redis", free_port()) as server:
        redis.Redis.from_url(server.url).config_set("proto-max-bulk-len", "1mb")
        stack = stacks(durable_kafka.address, server.url, first_gas_day="2024-01-02")
        await stack.create_topics()
        stack.publish(messages)
        stack.start()
        await stack.feed([], f.booked(4))
        await stack.feed(change := [f.price("niagara", 1, "5", flow_end=f.day(31), revision=2)])
        stack.stop()
        assert "starting_over" not in stack.logs()
        stack.cli("rebuild")
        entries = stack.entries()
    assert stack.ledger() == ledger_of(settled_months(messages + change, "2024-01-02", f.booked(4)))
    assert len(entries) == 3 * len(silent) * len(days), "a fee, a cashout and its restatement"


async def test_a_register_that_leaps_out_of_range_gives_no_usage_and_an_alert(
    new_stack, durable_kafka
):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    start, end = (shipped().starts_at(f.booked(day).date()) for day in (1, 2))
    meter = {"dials": None, "unit": "mcf", "heat_factor": "1.03", "multiplier": 1000}
    leap = [f.reading("2", start, 0, **meter), f.reading("2", end, 9_999_999_999_999, **meter)]
    await stack.feed([*f.worked_example(), f.enroll("2"), *leap], f.booked(2))
    assert stack.ledger() == {("daily_cashout", "A", "2024-01-02"): Decimal("615.31")}
    assert [alert["examples"] for alert in stack.open_alerts("out_of_range")] == [["2"]]
    stack.stop()
    stack.cli("rebuild")
    stack.start()
    await stack.feed([f.reading("2", end, 0, revision=2, **meter)])
    assert stack.open_alerts("out_of_range") == [] and len(stack.entries()) == 1
