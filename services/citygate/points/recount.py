"""Counting days again from the stored facts, without changing anything."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from datetime import date
from typing import NamedTuple

from citygate.errors import ArchivedError
from citygate.points.derived_reads import derived_anew, derived_points
from citygate.points.facts import dated
from citygate.points.lookups import StoredReads, roster_of
from citygate.rules.month import Books
from citygate.rules.reads import Reads
from citygate.rules.tally import Tally
from citygate.rules.usage import count
from citygate.store.shards import Shard, load_all
from citygate.store.state import State, Store
from citygate.store.usage import Usage, days_beneath, frozen_days, uncounted

Rest = Callable[[], Awaitable[None]]
"""Called between pieces of work, by one who is in no hurry."""


class Recounted(NamedTuple):
    usage: Usage
    archived: set[str]
    """For want of these months, some days kept their stored tallies."""


async def _no_rest() -> None:
    pass


async def counted_again(
    shard: Shard, books: Books, days: Sequence[date], beneath: Sequence[date], rest: Rest = _no_rest
) -> AsyncIterator[tuple[date, Tally | ArchivedError]]:
    """From reads that are themselves derived again. Of `beneath`, only the pool's movement."""
    overlay: dict[date, dict[str, Reads]] = {}
    if held := [day for day in days if not shard.meta.lacks(day)]:
        for points in await derived_points(shard, held):
            for day, cells in dated(await derived_anew(shard, held, points)).items():
                overlay.setdefault(day, {}).update(cells)
            await rest()
    roster, stored = await roster_of(shard), StoredReads(shard)
    for day in sorted([*beneath, *days]):
        counting = count(
            day, roster, books.tariff, books.first_gas_day if day in days else date.max
        )
        yield day, (await stored.run_all([(counting, overlay)]))[0]
        stored.forget_oldest()
        await rest()


async def recounted(
    store: Store,
    state: State,
    books: Books,
    days: Sequence[date],
    since: date = date.min,
    rest: Rest = _no_rest,
) -> Recounted:
    """The days' usage under `books`. Before `since`, stored tallies are taken if they are true."""
    beneath = await days_beneath(store, books, days)
    tallies = {day: Tally() for day in (*beneath, *days)}
    frozen: dict[date, str] = {}
    archived: set[str] = set()
    known: set[str] = set()
    for shard in await load_all(store, state):
        own: dict[date, Tally | ArchivedError] = {}
        reach = None
        # An archive or a restore in the meantime would make meters look silent.
        while await shard.load() and reach != shard.meta.out_of_reach:
            reach, meta = shard.meta.out_of_reach, shard.meta
            true = meta.fresh if meta.recounts == len(state.recounts) else set()
            anew = {day for day in tallies if day >= since or day.toordinal() not in true}
            some, others = ([day for day in each if day in anew] for each in (days, beneath))
            own = {day: each async for day, each in counted_again(shard, books, some, others, rest)}
        archived |= {each.month for each in own.values() if isinstance(each, ArchivedError)}
        counted = {day: each for day, each in own.items() if isinstance(each, Tally)}
        kept = [day for day in tallies if day not in counted]
        # Under the tariff in force a frozen day stays held; another has it counted again.
        frozen |= frozen_days(shard.meta, tallies if books.tariff is state.books.tariff else kept)
        for day, tally in (await shard.tallies(kept) | counted).items():
            tallies[day] = Tally.sum([tallies[day], tally])
        known |= shard.meta.accounts.keys()
    return Recounted(
        Usage(tallies, set(), frozenset(known), uncounted(days, tallies, frozen)), archived
    )
