"""A rebuild leaves archived what was, and never holds much more than it leaves."""

from datetime import date, timedelta

import pytest

from citygate.operations.archive import archive
from citygate.operations.rebuild import rebuild
from citygate.operations.replay import unseen
from citygate.operations.restore import restore
from citygate.points.facts import TABLES
from citygate.rules.calendar import DAY, days_from, month_of
from citygate.runtime.startup import connected
from citygate.store import ledger, workings
from citygate.store.shards import Shard, load_all
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import ledger_of, settled_months

FIRST, LAST = date(2023, 1, 1), date(2023, 10, 3)
STARTS_AT = shipped().starts_at


def history():
    """A meter that is silent for weeks, intervals that cross months, and a monthly register."""
    messages = [*map(f.enroll, "dir"), *f.prices(FIRST, "2023-12-31")]
    for day in days_from(FIRST - 10 * DAY, LAST):
        messages.append(f.nominate(day, 900))
        if not date(2023, 2, 20) < day < date(2023, 4, 10):
            messages.append(f.read("d", day, 1000 + day.day))
        if day.day in (1, 28, 29, 30, 31):
            start = STARTS_AT(day) - timedelta(hours=6)
            messages.append(f.interval("i", start, STARTS_AT(day + DAY) - timedelta(hours=6), 70))
        if day.day == 15:
            messages.append(f.reading("r", STARTS_AT(day), day.toordinal() % 1000 * 90))
    return messages


CORRECTIONS = [
    f.read("d", "2023-02-17", 5000, revision=2),
    f.reading("r", STARTS_AT(date(2023, 6, 15)), 48_000, revision=2),
    f.nominate("2023-01-05", 100, revision=2),
]


async def books_of(stack):
    async with connected(stack.settings) as system:
        store, state = system.store, await system.store.state()
        days, shards = await store.open_days(), await load_all(store, state)
        return {
            "lines": await ledger.booked(store, [*map(str, days), *set(map(month_of, days))]),
            "tallies": [await shard.tallies(days) for shard in shards],
            "archived": [shard.meta.archived for shard in shards],
            "held": [shard.meta.frozen | shard.meta.underived for shard in shards],
            "sections": {
                (shard.number, table.name, section)
                for shard in shards
                for table in TABLES.values()
                for section in shard.meta.sections.get(table.name, ())
            },
        }


def check_same(books, before):
    for name, own in books.items():
        assert own == before[name], name


def wipe(stack):
    for key in list(stack.store().scan_iter(f"citygate:{stack.prefix}:*")):
        stack.store().delete(key)


async def rebuilt(stack, **options):
    async with connected(stack.settings) as system:
        return await rebuild(system, unseen, **options)


@pytest.mark.timeout(300)
async def test_archived_months_are_rebuilt_a_few_at_a_time(new_stack, durable_kafka, monkeypatch):
    stack, messages, now = await new_stack(first_gas_day=FIRST, shards=2), history(), f.booked(LAST)
    stack.start()
    await stack.feed(messages, now)
    await stack.feed(CORRECTIONS)
    stack.stop()
    async with connected(stack.settings) as system:
        assert (await archive(system, 0)).months[-1] == "2023-07"
    before, count = await books_of(stack), len(stack.entries())

    real, months_held, whole_months = Shard.commit, [], set()

    async def sampled(shard, **options):
        for table in ("reads", "intervals"):
            months_held.append(len({day[:7] for day in shard.meta.sections.get(table, ())}))
        return await real(shard, **options)

    def keep(write, entry, raw, real=workings.keep):
        whole_months.add(entry.period[:7])
        real(write, entry, raw)

    monkeypatch.setattr(Shard, "commit", sampled)
    monkeypatch.setattr(workings, "keep", keep)
    wipe(stack)
    stack.publish([("meter-reads", b"?")])
    assert (await rebuilt(stack)).lines == len(before["lines"])
    check_same(await books_of(stack), before)
    # Of eleven: the three that are kept, and the two that their estimates may look back into.
    assert max(months_held) == 5 and min(whole_months) == "2023-08"

    stack.start()
    await stack.settled()
    assert len(stack.entries()) == count and len(stack.records("gas.ops.dead-letters")) == 1
    assert stack.ledger() == ledger_of(settled_months(messages + CORRECTIONS, FIRST, now))
    assert not stack.store().exists(stack.key("account-days:2023-01-05"))
    async with stack.source() as source:
        assert len(await source.revisions("daily_cashout/A/2023-01-05")) == 2

    async with connected(stack.settings) as system:
        assert "2023-01" in await restore(system, ["2023-01"], unseen)
        still = (await system.journal()).archived.months
    assert still == ["2023-05", "2023-06", "2023-07"]
    await stack.settled()
    stack.stop()
    before = await books_of(stack)
    await rebuilt(stack)
    check_same(await books_of(stack), before)
