"""A shard's cells come back as they were put, however its pages have been divided since."""

from datetime import date
from random import Random

from citygate.points.lookups import StoredReads
from citygate.rules.versions import Version
from citygate.store.shards import READS, Shard

DAY = "2024-01-02"


async def loaded(store):
    shard = Shard(store, await store.state(), 0)
    await shard.load()
    return shard


async def fetched(shard, points):
    return (await shard.fetch(READS, {DAY: points}))[DAY]


async def put(shard, cells):
    await fetched(shard, cells)
    shard.put(READS, DAY, cells)
    return await shard.commit(leased=False)


async def page_count(store):
    key = f"{store.redis.shard_key(0, 1)}:reads:{DAY}"
    return int(await store.redis.ask("HGET", key, "pages"))


def cells_of(points, slots=1, value=1):
    return {p: tuple(Version(value, 7, 0, n, slot=n) for n in range(slots)) for p in points}


async def test_cells_survive_growth_and_replacement(store):
    random, expected, counts = Random(1), {}, set()
    names = ["pages", "bytes", "0", "é\N{FIRE}", *(f"{n:06}" for n in range(4000))]
    for size in (4, 1, 30, 200, 1, 900, 2500, 3, 4004):
        points = random.sample(names, size) if expected else names[:size]
        cells = cells_of(points, random.choice((1, 1, 96)) if size < 50 else 1, size)
        assert await put(await loaded(store), cells)
        expected |= cells
        counts.add(await page_count(store))
        shard, some = await loaded(store), set(random.sample(names, 300))
        assert await fetched(shard, None) == expected
        assert await fetched(shard, some) == {p: expected[p] for p in some & expected.keys()}
    assert len(counts) > 3


async def test_a_day_with_no_read_left_gives_no_point_when_asked_for_whole(store):
    def whole_after_some():
        yield date.fromisoformat(DAY), ["1", "2"]
        return (yield date.fromisoformat(DAY), None)

    await put(await loaded(store), {"1": ()})
    assert await StoredReads(await loaded(store)).run(whole_after_some()) == {}


async def test_pages_divided_meanwhile_mislead_no_reader_and_refuse_a_writer(store):
    first, more = cells_of(map(str, range(40))), cells_of(map(str, range(40, 2000)))
    await put(await loaded(store), first)
    slow, before = await loaded(store), await page_count(store)
    await put(await loaded(store), more)
    assert await page_count(store) > before
    assert await fetched(slow, list(first)) == first
    assert not await put(slow, cells_of(first, value=2))
    assert await fetched(await loaded(store), None) == first | more
