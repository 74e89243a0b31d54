"""An archived month's entries are on Kafka alone, and everything reads as it did."""

import asyncio
import json
from contextlib import aclosing
from datetime import date
from random import Random

import msgpack
import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from citygate.apps.cashout import cash_out_marked_days
from citygate.errors import RefusedError, UnreachableError
from citygate.local.ports import free_port
from citygate.messaging.kafka import Kafka
from citygate.operations.archive import archive
from citygate.operations.export import export_month
from citygate.operations.source import StoreSource
from citygate.operations.verify import verify
from citygate.runtime.losses import what_is_lost
from citygate.runtime.startup import connected
from citygate.runtime.system import Worker
from citygate.store import packs
from citygate.store.connection import connect
from citygate.store.state import Store, Write
from citygate.store.steps import MOST_BYTES
from tests import facts as f
from tests.desk import pool
from tests.desk.statements import check_statements
from tests.months import costs, ledger_of, settled_months
from tests.stack import eventually, get

FIRST, NOW = date(2024, 1, 29), "2024-04-15T00:00:00+00:00"
LINE = "daily_cashout/A/2024-01-30"
FEBRUARY = "/api/v1/statement?account_id=A&month=2024-02"
PAGES = [
    "/api/v1/ledger?month=2024-01",
    "/api/v1/accounts?month=2024-01",
    "/api/v1/days?month=2024-01",
    "/api/v1/statement?account_id=A&month=2024-01",
    FEBRUARY,
    "/api/v1/what-if?period=2024-01-30&account_id=A&nomination=9000&unit=therm",
    "/api/v1/explain?account_id=A&period=2024-01",
    "/api/v1/operations/alerts",
    "/statement.html?account_id=A&month=2024-01",
]


def three_days():
    """Both accounts are short, and B by enough for an alert."""
    messages = [f.enroll(name, name, end="2024-02-01") for name in "AB"]
    for day in (29, 30, 31):
        messages += [f.read("A", day, 10_000), f.nominate(day, 8300, "A")]
        messages += [f.read("B", day, 200_000), f.nominate(day, 1000, "B")]
    return [*messages, *f.prices(1, "2024-04-30"), *costs("2024-01")]


async def archived(stack):
    async with connected(stack.settings) as system:
        return await archive(system, 0)


def whole_entries(stack):
    return {name.decode() for name in stack.store().hkeys(stack.key("entries:2024-01"))}


async def everything_read(stack):
    """By a console and a source that have cached nothing."""
    port, out = free_port(), stack.directory / "export"
    console = stack.start("console", http_port=port)
    async with stack.source() as source:
        await export_month(source, "2024-01", out)
        found = [await source.revisions(LINE), *(p.read_text() for p in sorted(out.iterdir()))]
    await eventually(lambda: get(port, "/readyz")[0] == 200, "the console")
    pages = [get(port, path) for path in PAGES]
    assert {status for status, _ in pages} == {200}, pages
    console.terminate()
    return [*found, *pages]


async def test_an_archived_month_reads_as_before_and_takes_corrections(new_stack, durable_kafka):
    stack, messages = await new_stack(first_gas_day=FIRST), three_days()
    stack.start()

    async def correct(*changes, now=None):
        messages.extend(changes)
        await stack.feed(changes, now)

    def right():
        return ledger_of(settled_months(messages, FIRST, NOW))

    await stack.feed(messages, "2024-02-15T00:00:00Z")
    await stack.feed([], "2024-02-20T00:00:00Z")
    stack.cli("review", "--limit", 300)
    await correct(f.nominate(30, 7800, revision=2))
    await stack.feed([], NOW)
    before = await everything_read(stack)
    statement = json.loads(dict(zip(PAGES, before[-len(PAGES) :], strict=True))[FEBRUARY][1])
    assert "2024-01-30" in str(statement["corrections"])
    assert len(before[0]) == 2 and stack.open_alerts("large_amount")

    january = [each for each in stack.entries() if each["period"] < "2024-02"]
    assert await archived(stack) == (["2024-01"], len(january))
    assert whole_entries(stack) == set()
    assert "2024-01" not in str(stack.store().zrange(stack.key("booked-at"), 0, -1))
    for name in ("lines", "stubs", "account-days", "facts:nominations", "alerts:in:cashouts"):
        key = stack.key(f"{name}{'/' if 'alerts' in name else ':'}2024-01-30")
        assert (stack.store().exists(key), stack.store().exists(f"{key}:packs")) == (0, 1), name
    assert await everything_read(stack) == before

    # Neither change is over the limit, but the two together are, and only the stub knows the first.
    await correct(f.nominate(30, 7300, revision=3), f.nominate(30, 1, revision=1))
    assert LINE in pool.waiting(stack)
    stack.cli("review", "--limit", "off")
    await correct(
        f.price("niagara", 1, "3.50", flow_end="2024-04-30", revision=2),
        f.nominate(29, 202_000, "B", revision=2),
    )
    assert stack.ledger() == right()
    assert not [each for each in stack.open_alerts("large_amount") if "01-29" in each["subject"]]
    late = [each for each in stack.entries() if each["period"] < "2024-02" and each not in january]
    assert (await archived(stack)).entries == len(late) > 0

    stack.store().hset(stack.key("lines:2024-01-30"), LINE, "1 615.30")
    count = len(stack.entries())
    stack.cli("verify", "2024-01", "--repair")
    assert "restore 2024-01" in stack.cli("close", "2024-01", "--yes", code=1)
    stack.cli("restore", "2024-01")
    stack.cli("close", "2024-01", "--yes", "--out", stack.directory)
    check_statements(stack, [each for each in stack.entries() if each["period"] < "2024-02"])
    assert len(stack.entries()) == count
    stack.stop()
    async with connected(stack.settings) as system, stack.source() as source:
        revisions = await source.revisions(LINE)
        assert [each.to_bytes() for each in revisions] == list(
            dict.fromkeys(raw for raw in stack.raw("gas.settlements") if LINE.encode() in raw)
        )
        assert (await verify(source, system.kafka, "2024-01")).differences == []
        # As after a failover: every entry on the topics is compared with the store's.
        stack.store().delete(stack.key("published"))
        assert await what_is_lost(system, []) == ""
        stack.store().delete(stack.key("stubs:2024-01-30:packs"))
        assert "2024-01-30" in await what_is_lost(system, [])


async def test_no_entry_is_dropped_that_kafka_may_not_have(new_stack, durable_kafka, monkeypatch):
    stack = await new_stack(first_gas_day=FIRST)
    stack.start()
    await stack.feed(three_days(), NOW)
    stack.stop()
    async with connected(stack.settings) as system, stack.source() as source:
        # A line that is behind is booked again, and with no relay the entry stays in the outbox.
        stack.store().hset(stack.key("lines:2024-01-30"), LINE, "1 615.30")
        await system.store.state()
        (write := Write(system.store)).mark("cashout", "2024-01-30")
        await system.store.commit(write)
        await cash_out_marked_days(Worker(system, "cashout"))
        before, whole = await source.ledger("2024-01"), whole_entries(stack)

    stack.configure("gas.fees", retention_ms=604800000)
    with pytest.raises(RefusedError, match=r"gas.fees would expire"):
        await archived(stack)
    assert whole_entries(stack) == whole
    stack.configure("gas.fees", retention_ms=-1)

    real, left = Store.commit, 0

    async def commit_then_die(store, write):
        nonlocal left
        done = await real(store, write)
        if any(name == "HDEL" for name, *_ in write.commands) and not (left := left - 1):
            raise InterruptedError
        return done

    with monkeypatch.context() as patch:
        patch.setattr(Store, "commit", commit_then_die)
        for left in (1, 4, 4):  # noqa: B007
            with pytest.raises(InterruptedError):
                await archived(stack)
            async with stack.source() as source:
                assert await source.ledger("2024-01") == before
    await archived(stack)
    assert whole_entries(stack) == {f"{LINE}/2"}

    for kafka, cause in (("", "Set CITYGATE_KAFKA"), (f"127.0.0.1:{free_port()}", "Kafka at 127")):
        settings = stack.settings.model_copy(update={"kafka": kafka})
        async with aclosing(StoreSource(settings)) as source:
            await export_month(source, "2024-01", stack.directory / "export")
            assert await source.ledger("2024-03") == []
            with pytest.raises(UnreachableError, match=f"2024-01 are archived.*{cause}"):
                await source.ledger("2024-01")

    async with stack.source() as warm, stack.source() as cold:
        assert await warm.ledger("2024-01") == before
        admin, topic = stack.admin(), f"{stack.prefix}gas.settlements"
        for each in admin.delete_records(
            [TopicPartition(topic, number, OFFSET_END) for number in range(3)]
        ).values():
            each.result(30)
        assert await warm.ledger("2024-01") == before
        with pytest.raises(RefusedError, match=r"no longer has .*gas.settlements.*been deleted"):
            await cold.ledger("2024-01")
    with pytest.raises(RefusedError, match="no longer the whole record"):
        await archived(stack)


async def test_spans_of_a_topic_are_read_without_what_lies_between(new_stack, monkeypatch):
    stack = await new_stack()
    # A record's number must be its offset, and a new topic's first batches may be sent again.
    in_order = stack.producer(**{"max.in.flight": 1, "enable.idempotence": True})
    stack.publish([("waivers", b"%05d" % number * 1000) for number in range(3000)], in_order)
    real, fetched = Kafka._next_batches, []

    async def counting(kafka, consumer, left):
        found = await real(kafka, consumer, left)
        fetched.extend(each for records in found.values() for each in records)
        return found

    monkeypatch.setattr(Kafka, "_next_batches", counting)
    spans = {("gas.waivers", 0): [range(2990, 2992), range(5, 9), range(6, 7), range(1500, 1501)]}
    async with Kafka.connect(stack.settings) as kafka:
        found = [int(r.value[:5]) async for _, own in kafka.read_spans(spans) for r in own]
    assert found == [5, 6, 7, 8, 1500, 2990, 2991] and len(fetched) < 1000


async def test_a_large_hash_is_packed_in_small_writes_while_it_changes(
    stacks, redis_url, monkeypatch
):
    stack, random, sizes = stacks("", redis_url), Random(1), []
    client, key = stack.store(), stack.key("some")
    right = {f"{number:04}": random.randbytes(200) for number in range(4000)}
    client.hset(key, mapping=right)
    async with connect(stack.settings) as redis:
        store, real = Store(redis), redis.write

        async def write_after_a_change(plan):
            sizes.append(len(msgpack.packb((plan.guards, plan.commands))))
            if len(sizes) < 4:
                right[name := plan.guards[-1][1]] = b"changed %d" % len(sizes)
                client.hset(key, name, right[name])
            return await real(plan)

        monkeypatch.setattr(redis, "write", write_after_a_change)
        await asyncio.gather(packs.pack(store, [key]), packs.pack(store, [key]))
        assert not client.exists(key) and await packs.hashes(store, [key]) == [right]
        packs.remove(write := Write(store), key, "0000")
        await store.commit(write)
        await packs.pack(store, [key])
        del right["0000"]
        assert await packs.hashes(store, [key]) == [right] and max(sizes) < MOST_BYTES * 1.1
        packs.remove_unpacked(write := Write(store), key, "0001")
        assert not await store.commit(write)
