"""Loading the tallies that a set of days is calculated from."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from citygate.rules.calendar import DAY
from citygate.store.shards import Usage, UsageReader
from citygate.store.state import State, Store


async def load_usage(
    store: Store, reader: UsageReader, state: State, days: Sequence[date], *, even_pending: bool
) -> Usage:
    """With scaled estimates, a day also rests on the pool's movement in the days before it."""
    tariff = state.books.tariff
    if not days or not tariff.scales_estimates:
        return await reader.read(state, days, even_pending=even_pending)
    reach = tariff.reach_days * DAY
    span = sorted({*days, *await store.open_days(min(days) - reach, max(days))})
    usage = await reader.read(state, span, even_pending=even_pending)
    waiting = {day for day in days if any(day - reach <= each <= day for each in usage.pending)}
    return replace(usage, pending=waiting)
