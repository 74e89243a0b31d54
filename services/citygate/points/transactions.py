"""Changing shards, and telling the books about it afterwards."""

import asyncio
import random
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import date
from itertools import count
from typing import TypeVar

from citygate.points.tallies import follow_tariff
from citygate.rules.calendar import DAY
from citygate.runtime.system import System
from citygate.store.shards import EVERY_DAY, LEASE_MS, NEW_ACCOUNT, WATCH, Shard
from citygate.store.state import ALERTS, State, Store, Write

T = TypeVar("T")

_NOT_DAYS = {WATCH, EVERY_DAY, NEW_ACCOUNT}


async def gather_all(steps: Iterable[Awaitable[T]]) -> list[T]:
    """Like `asyncio.gather`, but if one fails the others do not run on."""
    tasks = [asyncio.ensure_future(step) for step in steps]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


async def transact(
    store: Store,
    state: State,
    number: int,
    change: Callable[[Shard], Awaitable[None]],
    *,
    slow: bool = False,
) -> Shard:
    """Apply `change` until it commits. A slow one, or one that has lost a race, takes the lease."""
    async with store.shard_locks[number]:
        shard = Shard(store, state, number)
        losses = count(int(slow))
        lost = next(losses)
        while True:
            if not await shard.load(LEASE_MS * lost):
                await asyncio.sleep(random.uniform(0.002, 0.02))
            elif shard.meta.recounts > len(shard.state.recounts):
                shard.state = await store.state()
            else:
                follow_tariff(shard)
                await change(shard)
                if await shard.commit(leased=bool(lost)):
                    return shard
                lost = next(losses)


def post(write: Write, shards: Iterable[Shard]) -> None:
    """Mark what these shards changed. Until this is written they remember it themselves."""
    days: set[int] = set()
    for shard in shards:
        if shard.version <= shard.state.posted(shard.number):
            continue
        write.raise_to(f"posted:{shard.number}", shard.version)
        own = shard.unposted - _NOT_DAYS
        if own - shard.meta.fresh:
            write.wakes.add("metering")
        if own and (tariff := shard.state.books.tariff).scales_estimates:
            # The pool's movement on a day scales estimates that reach across it.
            last = date.fromordinal(max(own)) + tariff.reach_days * DAY
            write.mark_days("cashout", date.fromordinal(min(own)), last)
        days |= shard.unposted
    if days & _NOT_DAYS:
        write.mark("clock", ALERTS)
    if EVERY_DAY in days:
        write.mark_days("cashout")
    elif NEW_ACCOUNT in days:
        write.mark_days_of_strangers()
    write.open_days(map(date.fromordinal, days - _NOT_DAYS))


async def in_every_shard(
    system: System, change: Callable[[Shard], Awaitable[None]], only: Sequence[int] = ()
) -> None:
    """A slow change, to one shard after another."""
    state = await system.store.state()
    for number in only or range(state.shards):
        write = Write(system.store)
        post(write, [await transact(system.store, state, number, change, slow=True)])
        await system.commit(write)
