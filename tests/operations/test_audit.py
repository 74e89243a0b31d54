"""Books that check themselves, and `verify --repair`."""

import json
from decimal import Decimal

import pytest

from citygate.rules.tally import USAGE
from citygate.store import tallies
from tests import facts as f
from tests.months import costs
from tests.stack import eventually

LINE = ("daily_cashout", "A", "2024-01-02")


@pytest.fixture
async def stack(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    await stack.feed(f.worked_example(), f.booked(2))
    return stack


async def differs(stack):
    (alert,) = await eventually(lambda: stack.open_alerts("books_differ"), "the audit")
    assert (alert["severity"], alert["subject"]) == ("critical", "2024-01")
    return alert["message"]


def audits(stack):
    beats = [each for each in stack.records("gas.ops.status") if each["service"] == "clock"]
    return beats[-1]["counts"].get("audits", 0)


async def test_a_wrong_daily_total_is_found_unasked_and_repaired_with_one_entry(stack):
    store, key = stack.store(), stack.shard_key("1")
    tally = tallies.decoded(store.hget(key, "2024-01-02"))
    tally.accounts["A"][USAGE] += 1_000_000
    store.hset(key, "2024-01-02", tallies.encoded(tally))
    await stack.feed([f.nominate(2, 8300, cycle="final")])
    assert stack.ledger()[LINE] > Decimal("615.31")
    assert "not 615.31" in await differs(stack)

    assert "all agree" in stack.cli("verify", "--repair")
    assert (stack.ledger(), len(stack.entries())) == ({LINE: Decimal("615.31")}, 3)
    assert stack.open_alerts("books_differ") == []


async def test_a_ledger_that_is_not_what_billing_saw_is_mended_with_no_entry(stack):
    stack.store().hset(stack.key("lines:2024-01-02"), "/".join(LINE), "1 615.30")
    assert "is 615.30, not 615.31" in await differs(stack)
    stack.cli("verify", "2024-01", "--repair")
    assert len(stack.entries()) == 1 and stack.open_alerts("books_differ") == []


async def test_facts_that_the_store_has_lost_are_seen_from_kafka_and_put_back(stack):
    await stack.feed([f.enroll("2"), f.read("2", 2, 1000), f.nominate(2, 1010, citygate="south")])
    right, store = stack.ledger(), stack.store()
    store.delete(f"{stack.shard_key('2')}:reads:2024-01-02")
    store.hdel(stack.key("facts:nominations:2024-01-02"), "A\x1f2024-01-02\x1fsouth\x1f\x1ftimely")
    (verdict,) = json.loads(stack.cli("verify", "--from-kafka", "--json", code=1))
    assert (
        "A/2024-01-02: the facts in the store are not those on the topics."
        in verdict["differences"]
    )
    assert not any("the facts give" in each for each in verdict["differences"])

    count = len(stack.entries())
    stack.cli("verify", "--repair", "--from-kafka")
    assert (stack.ledger(), len(stack.entries())) == (right, count)


async def test_work_in_flight_is_never_an_alarm(new_stack):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start("clock", "metering", "nominations", "prices", "ofo", "reference", "settlement")
    calculators = stack.start("cashout", "fees")
    await stack.feed([*f.steady_january(), *costs("2024-01")], "2024-02-08T00:00:00Z")
    await eventually(lambda: audits(stack) >= 2, "both months' audits")
    calculators.terminate()
    calculators.wait()
    # February's audit goes on, and shows that January has had its turn.
    stack.publish([f.nominate(9, 5, revision=2)])
    done = audits(stack)
    stack.start("fees")
    await eventually(lambda: audits(stack) >= done + 2, "more audits")
    stack.start("cashout")
    await stack.settled()
    assert [
        each for each in stack.records("gas.ops.alerts") if each["code"] == "books_differ"
    ] == []
