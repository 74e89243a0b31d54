"""Counting whole days: those that are new, and those left stale by a backlog or a new tariff."""

import random
from datetime import date
from functools import partial

from citygate.points.tallies import days_to_count, recount, uncounted
from citygate.points.transactions import in_every_shard
from citygate.runtime.system import System
from citygate.store.shards import load_all


async def shards_to_count(system: System) -> tuple[list[int], list[date]]:
    """Those that lack a true tally of some day, and the days that need one."""
    state = await system.store.state()
    days = days_to_count(state, await system.store.open_days())
    shards = await load_all(system.store, state)
    behind = (s for s in shards if s.meta.recounts < len(state.recounts) or uncounted(s, days))
    return [shard.number for shard in behind], days


async def count_days(system: System) -> bool:
    """Count some of those days in each of those shards. False if there are none."""
    numbers, days = await shards_to_count(system)
    if numbers:
        # Copies of the service then start on different shards.
        await in_every_shard(
            system, partial(recount, days=days), random.sample(numbers, len(numbers))
        )
    return bool(numbers)
