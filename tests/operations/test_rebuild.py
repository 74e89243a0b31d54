from decimal import Decimal

import pytest

from citygate.store.state import FORMAT
from tests import facts as f
from tests.months import Generated, jumbled, ledger_of
from tests.stack import eventually

OUTPUTS = (
    "gas.settlements",
    "gas.fees",
    "gas.trade-decisions",
    "gas.ops.dead-letters",
    "gas.ops.alerts",
)


@pytest.fixture
async def new_stack(stacks, durable_kafka, own_redis):
    async def make(**settings):
        stack = stacks(
            durable_kafka.address, own_redis.url, **{"first_gas_day": "2024-01-02"} | settings
        )
        await stack.create_topics()
        return stack

    return make


async def test_a_wiped_store_is_refused_rebuilt_in_silence_and_carries_on(new_stack, own_redis):
    facts = Generated(31)
    stack = await new_stack(first_gas_day=facts.first)
    services = stack.start()
    messages = jumbled(facts.messages, facts.random)
    await stack.feed([*messages[200:], *facts.trades, ("trades", b"?")], facts.closed)
    await stack.feed(messages[100:200])
    before = stack.raw(*OUTPUTS)
    version = max(view["version"] for view in stack.records("gas.cashouts"))
    assert "stop them first" in stack.cli("rebuild", code=1)

    own_redis.client.flushall()
    assert await eventually(services.poll, "the services to stop") == 1
    assert "citygate rebuild" in services.log.read_text()
    assert "citygate rebuild" in stack.cli("run", "cashout", code=1)
    assert "10 decisions" in stack.cli("rebuild")
    stack.start()
    await stack.settled()
    odd = b"implausible"
    assert sorted(r for r in stack.raw(*OUTPUTS) if odd not in r) == sorted(
        r for r in before if odd not in r
    )
    assert (
        min(
            v["version"]
            for v in stack.latest("gas.cashouts", "account_id", "gas_day").values()
            if not v["removed"]
        )
        > version
    )
    assert "1 open dead letter" in stack.cli("dead-letters")

    await stack.feed(messages[:100])
    assert stack.ledger() == ledger_of(facts.settle(stack.decisions()))
    assert max(entry["revision"] for entry in stack.entries()) > 2
    stack.cli("verify")


async def test_a_trade_that_came_in_time_is_not_made_late_by_a_rebuild(new_stack, own_redis):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start()
    await stack.feed(f.steady_january(), f.booked(31))
    stack.stop()
    stack.publish([f.trade("T1", 100)])
    stack.tick("2024-02-09T00:00:00Z")
    own_redis.client.flushall()
    stack.cli("rebuild")
    stack.start()
    await stack.settled()
    assert stack.decisions()["T1"]["status"] == "accepted"
    assert stack.ledger()["month_end_cashout", "A", "2024-01"] == Decimal("68.25")


async def test_verify_names_what_differs(new_stack, own_redis):
    stack = await new_stack()
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    assert "1 line; all agree" in stack.cli("verify", "--month", "2024-01")
    key = f"citygate:{stack.prefix}:{{books}}:lines:2024-01-02"
    own_redis.client.hset(key, "daily_cashout/A/2024-01-02", "1 615.30")
    report = stack.cli("verify", "2024-01", code=1)
    assert "the facts give 615.31, but the ledger has 615.30" in report
    assert "but the topic has 615.31 at revision 1" in report


async def test_unsafe_servers_and_mismatched_settings_are_refused_or_warned_of(
    new_stack, own_redis
):
    stack = await new_stack()
    own_redis.client.config_set("maxmemory-policy", "allkeys-lru")
    assert "noeviction" in stack.cli("run", "all", code=1)
    own_redis.client.config_set("maxmemory-policy", "noeviction")
    own_redis.client.config_set("appendfsync", "everysec")
    stack.configure("gas.waivers", retention_ms=604800000)
    services = stack.start()
    await stack.settled()
    log = services.log.read_text()
    assert "appendfsync always" in log and "gas.waivers would expire" in log

    assert "start on 2024-01-02" in stack.cli("run", "fees", code=1, first_gas_day="2024-02-01")
    assert "tariff apply" in stack.cli("run", "fees", code=1, tariff="rge-literal")
    assert "assumed values" in stack.cli("run", "fees", code=2, require_filed_tariff=1)
    own_redis.client.hset(f"citygate:{stack.prefix}:{{books}}:meta", "format", FORMAT + 1)
    for command in (["run", "all"], ["rebuild"], ["status"]):
        assert "upgrade Citygate" in stack.cli(*command, code=1)


def test_a_topic_that_kafka_will_not_create_is_reported(stacks, durable_kafka, redis_url):
    stack = stacks(durable_kafka.address, redis_url, replicas=3, startup_seconds=0)
    refusal = stack.cli("run", "all", code=1)
    assert "would not create the topic" in refusal and "replica" in refusal.lower()
