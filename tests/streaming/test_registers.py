"""Readings that come a few at a time give the reads that all of them give together."""

from datetime import date
from random import Random

import pytest

from citygate.points.storing import changes
from citygate.points.transactions import transact
from citygate.rules.facts import Facts
from citygate.rules.registers import Dials
from citygate.rules.versions import Version, merge_into
from citygate.store.shards import READINGS, READS, Shard
from citygate.tariffs.loading import shipped

TARIFF = shipped()
START, HOUR = TARIFF.bounds(date(2024, 1, 1))[0], 3_600_000_000


def reading(at, shown, revision=1, heat="1.03"):
    dials = None if shown is None else Dials(str(shown), 5, "1", "ccf", heat)
    return Version(dials, 0, 0, 0, slot=at, revision=revision, void=shown is None)


def sections_of(readings):
    sections = {}
    for each in readings:
        cells = sections.setdefault(str(TARIFF.gas_day_of(each.slot)), {})
        cells["1"] = merge_into(cells.get("1", ()), [each])
    return sections


async def put(store, readings):
    for change in changes("register-reads", sections_of(readings), bulk=False):
        shard = await transact(store, await store.state(), 0, change)
    return shard


def history(random, near_rollover):
    """With dropouts and leaps about as long as a run of strays can be, and some corrections."""
    hours = random.choice(([1], [1], [1, 1, 5], [6], [24], [24, 24 * 30], [1, 24 * 64]))
    at, shown, wrong, left, readings = START, random.randrange(10**5), 0, 0, []
    if near_rollover:
        hours, shown = random.choice(([1], [1], [1, 1, 5])), 10**5 - random.randrange(2500)
    for _ in range(260 if max(hours) < 24 else 50):
        at += (step := random.choice(hours)) * HOUR
        shown = (shown + random.randrange(min(step, 100) * 30)) % 10**5
        if (left := left - 1) < 0 and random.random() < (0.008 if near_rollover else 0.03):
            wrong, left = random.choice((0, 99_999)), random.choice((1, 2, 13, 30, 47, 48, 49))
        readings.append(reading(at, wrong if left > 0 else shown, heat=random.choice("12")))
    late = [readings.pop(random.randrange(len(readings))) for _ in range(6)]
    revised = [reading(e.slot, random.choice((None, 7)), 2) for e in random.sample(readings, 4)]
    return readings + late + revised


async def assert_reads_are_of(readings, shard):
    facts = Facts(TARIFF)
    for section, cells in sections_of(readings).items():
        facts.adopt("register-reads", section, cells)
    facts.reads_on(date.min)
    stored = await shard.fetch(READS, dict.fromkeys(shard.meta.sections.get("reads", ())))
    assert {day: own for day, own in stored.items() if own["1"]} == {
        str(day): own for day, own in facts.reads.items() if own
    }


@pytest.mark.parametrize("seed", range(9))
async def test_stored_reads_are_those_of_all_the_readings_so_far(store, seed):
    random, done = Random(seed), 0
    readings = history(random, near_rollover=seed >= 6)
    while done < len(readings):
        more = readings[done : done + (1 if len(readings) - done < 40 else random.choice((1, 9)))]
        shard, done = await put(store, more), done + len(more)
        if done % 3 == 0 or len(readings) - done < 10:
            await assert_reads_are_of(readings[:done], shard)


@pytest.mark.parametrize("offset", [0, HOUR // 3])
@pytest.mark.parametrize("how", ["in turn", "late", "revised"])
async def test_a_register_that_was_rising_is_seen_to_have_dropped_out(store, how, offset):
    """The dropout began two days ago, and its days are mended when the register comes back."""
    good = [reading(START + offset + hour * HOUR, 5000 + hour) for hour in range(150)]
    low = [reading(e.slot, at, 1 + (how == "revised")) for at, e in enumerate(good[90:130])]
    batches = {
        "in turn": [good[:90], low[:1], low[1:]],
        "late": [good[:90] + low[1:], low[:1]],
        "revised": [good[:130], low],
    }[how] + [good[130:131], good[131:]]
    for count, batch in enumerate([good[:10], *batches]):
        await assert_reads_are_of(sum(batches[:count], good[:10]), await put(store, batch))


@pytest.mark.parametrize(
    ("first", "days"), [(0, 1), (10**5 - 24 * 118 - 12, 3)], ids=["rising", "rolled over"]
)
async def test_an_hourly_reading_loads_a_few_days_however_many_there_are(
    store, monkeypatch, first, days
):
    readings = [reading(START + hour * HOUR, (first + hour) % 10**5) for hour in range(24 * 121)]
    await put(store, readings[: 24 * 119])
    await put(store, readings[24 * 119 : 24 * 120 + 1])
    asked, fetch = set(), Shard.fetch

    async def noting(shard, table, wanted):
        asked.update(wanted if table is READINGS else ())
        return await fetch(shard, table, wanted)

    monkeypatch.setattr(Shard, "fetch", noting)
    for each in readings[24 * 120 + 1 :][:3]:
        await put(store, [each])
    assert len(asked) == days
