"""A store that is behind Kafka is caught up, and billing sees nothing wrong."""

import json
import shutil
import signal
from contextlib import contextmanager

import pytest
from confluent_kafka import TopicPartition

from tests import facts as f
from tests.months import Generated, jumbled, ledger_of
from tests.stack import ROOT, eventually


@pytest.fixture
async def stack(stacks, durable_kafka, own_redis):
    made = stacks(durable_kafka.address, own_redis.url, first_gas_day="2024-01-02")
    made.values["session_timeout_ms"] = 2000
    await made.create_topics()
    return made


@contextmanager
def forgotten(server):
    """Redis is then restored from a backup that was taken before the block."""
    shutil.copytree(server.data_dir, backup := server.data_dir.with_name("backup"))
    yield
    server.kill()
    shutil.rmtree(server.data_dir)
    backup.rename(server.data_dir)
    server.start()


def amounts(stack, **options):
    return [entry["amount"] for entry in stack.entries(**options)]


def start_doomed(stack, *services, **variables):
    variables["PYTHONPATH"] = str(ROOT)
    return stack.start(*services, module="tests.faults.crashing", variables=variables)


async def test_all_that_followed_a_backup_comes_back_and_billing_sees_nothing(stack, own_redis):
    facts = Generated(33)
    stack.values["first_gas_day"] = facts.first
    messages = jumbled(facts.messages, facts.random)
    for services in (("metering", "fees", "clock"), ("all",)):
        stack.start(*services)
    await stack.feed([*messages[200:], ("trades", b"?")], facts.tariff.booked_at(facts.days[9]))
    with forgotten(own_redis):
        await stack.feed([*messages[100:200], *facts.trades, ("waivers", b"?")], facts.closed)
        stack.cli("dead-letters", "--dismiss", f"{stack.prefix}gas.trades/0/0")
        stack.cli("tariff", "apply", "rge-literal", "--yes")
        await stack.settled()
        before = stack.raw("gas.settlements", "gas.fees", "gas.trade-decisions")
        alerts = {alert["alert_id"] for alert in stack.open_alerts()}
    status = json.loads(stack.cli("status", "--wait", 120, "--json"))
    assert sorted(stack.raw("gas.settlements", "gas.fees", "gas.trade-decisions")) == sorted(before)
    assert {alert["alert_id"] for alert in status["alerts"]} == alerts
    assert {alert["alert_id"] for alert in stack.open_alerts()} == alerts
    assert "1 open dead letter" in stack.cli("dead-letters")
    assert sum(each.log.read_text().count("caught_up") for each in stack.processes) == 1

    stack.cli("tariff", "apply", "rge", "--yes")
    await stack.feed(messages[:100])
    assert stack.ledger() == ledger_of(facts.settle(stack.decisions()))
    assert stack.stale_views() == []
    stack.cli("verify", "--from-kafka")


async def test_only_what_was_lost_is_read_again(stack, own_redis):
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    with forgotten(own_redis):
        await stack.feed([f.nominate(2, 8000, revision=2)])
        stack.stop()
        stack.publish([f.nominate(2, 8300, revision=3)])
    # With the older records gone, a rebuild would be refused.
    admin, topic = stack.admin(), f"{stack.prefix}gas.nominations"
    for deleted in admin.delete_records([TopicPartition(topic, 0, 1)]).values():
        deleted.result(30)
    stack.start()
    await stack.settled()
    assert amounts(stack) == ["615.31", "733.93", "615.31"]
    stack.cli("verify")


@pytest.mark.parametrize("where", ["before", "inside"])
async def test_a_relay_that_wakes_after_a_catch_up_is_fenced(stack, own_redis, where):
    """It holds revision 2, of which the restored store knows nothing."""
    sleeper = start_doomed(stack, FREEZE=where)
    await stack.feed(f.worked_example(), f.booked(2))
    with forgotten(own_redis):
        stack.publish([f.nominate(2, 8000, revision=2)])
        await eventually(lambda: "frozen" in sleeper.log.read_text(), "the relay to freeze")
        stack.publish([f.nominate(2, 8200, revision=3)])
    stack.start()
    await stack.settled()
    sleeper.send_signal(signal.SIGCONT)
    await eventually(lambda: sleeper.log.read_text().count('"running"') == 2, "it to start over")
    await stack.settled()
    # What some subscribers saw, though it was aborted, is billed and then corrected.
    seen = ["615.31", *["733.93"] * (where == "inside"), "652.68"]
    assert amounts(stack) == amounts(stack, aborted=True) == seen
    assert stack.stale_views() == []
    stack.cli("verify")


async def test_a_relay_that_wakes_puts_no_old_view_after_a_newer_one(stack):
    stack.start(
        "metering", "nominations", "prices", "ofo", "reference", "settlement", "fees", "clock"
    )
    sleeper = start_doomed(stack, "cashout", FREEZE="before")
    await stack.feed(f.worked_example(), f.booked(2))
    stack.publish([f.nominate(2, 8000, revision=2)])
    await eventually(lambda: "frozen" in sleeper.log.read_text(), "the relay to freeze")
    other = stack.start("cashout")
    await stack.feed([f.nominate(2, 8200, revision=3)])
    other.terminate()
    sleeper.send_signal(signal.SIGCONT)
    other.wait(30)
    await stack.feed([f.nominate(3, 1)])
    assert stack.stale_views() == []
    assert [v["amount"] for v in stack.records("gas.cashouts") if "01-02" in v["gas_day"]][
        -1
    ] == "652.68"
