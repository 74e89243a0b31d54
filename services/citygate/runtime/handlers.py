"""The two ways in which facts are stored: by service point in shards, or with the books."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from citygate.messaging.kafka import Record
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Stamp, Version, fact_from, key_of, merge_into, text_version
from citygate.runtime.arrivals import Arrivals, PointStorer
from citygate.runtime.pile import Pile
from citygate.runtime.point_facts import Sections
from citygate.runtime.service import Handler, System
from citygate.runtime.transactions import gather_all, post, transact
from citygate.store.facts import Change, merge_facts
from citygate.store.shards import Shard, shard_of
from citygate.store.state import Write
from citygate_contracts import INPUTS

_SHARDS_AT_ONCE = 8

Marker = Callable[[Write, Change, Arrivals], None]
"""Marks the work that a changed fact causes."""


def simple_facts(name: str, mark: Callable[[Write, Any], None]) -> dict[str, Handler]:
    """`mark` is called for a fact as it stood and as it stands, since it may have moved."""

    def marker(write: Write, change: Change, _: Arrivals) -> None:
        old, new = change.old and change.old.standing, change.new.standing
        for text in filter(None, (old, new) if old != new else ()):
            mark(write, fact_from(name, text))

    return with_the_books(name, marker)


def with_the_books(name: str, mark: Marker) -> dict[str, Handler]:
    async def handle(system: System, arrivals: Arrivals) -> None:
        facts = arrivals.facts(INPUTS[name])
        messages = [(key_of(fact), text_version(fact, stamp)) for fact, stamp in facts]
        while True:
            write = Write(system.store, arrivals.write.since_ms)
            changes = await merge_facts(system.store, write, name, messages)
            for change in changes:
                mark(write, change, arrivals)
            if not changes or await system.store.commit(write):
                arrivals.write.wakes |= write.wakes
                return

    return {INPUTS[name].topic: handle}


async def _store_batch(
    system: System, arrivals: Arrivals, store: PointStorer, shards: Sequence[Sections[Any]]
) -> None:
    left = [
        (n, partial(store, arrived=own, bulk=arrivals.bulk)) for n, own in enumerate(shards) if own
    ]
    changed: list[Shard] = []
    while left:
        if changed:
            await system.pace.give_way()
        # A few shards at a time, so that an urgent record never waits long for its own.
        at_once = 1 if system.pace.expects_corrections else _SHARDS_AT_ONCE
        some, left = left[:at_once], left[at_once:]
        changed += await gather_all(transact(system.store, arrivals.state, *step) for step in some)
    post(arrivals.write, changed)


async def _store_pile(system: System, arrivals: Arrivals, store: PointStorer, pile: Pile) -> None:
    changed = []
    # In any order, so that copies of a service seldom wait for the same shard.
    for number in random.sample(pile.shards, len(pile.shards)):
        change = partial(store, arrived=pile.take(number), bulk=True)
        changed.append(await transact(system.store, arrivals.state, number, change, slow=True))
    post(arrivals.write, changed)


def by_point(
    name: str,
    file: Callable[[Any, Stamp, Tariff], tuple[str, Version[Any]]],
    store: PointStorer,
    shortcut: Callable[[Sequence[Record], Sequence[Sections[Any]]], list[Record]] | None = None,
    *,
    piles: bool = False,
) -> dict[str, Handler]:
    """`file` gives a fact's section and version. `shortcut` files what it can by itself."""

    async def handle(system: System, arrivals: Arrivals) -> None:
        state = arrivals.state
        shards: list[Sections[Any]] = [{} for _ in range(state.shards)]
        records = shortcut(arrivals.records, shards) if shortcut else arrivals.records
        for fact, stamp in arrivals.facts(INPUTS[name], records):
            point = fact.key[0]
            section, version = file(fact, stamp, state.books.tariff)
            cells = shards[shard_of(point, state.shards)].setdefault(section, {})
            cells[point] = merge_into(cells.get(point, ()), [version])
        shards = [{key: cells for key, cells in own.items() if cells} for own in shards]
        storer, pile = arrivals.divert or store, arrivals.pile
        if piles and (pile.may_wait or pile.shards):
            pile.add(shards)
            if pile.is_due:
                await _store_pile(system, arrivals, storer, pile)
        else:
            await _store_batch(system, arrivals, storer, shards)

    return {INPUTS[name].topic: handle}
