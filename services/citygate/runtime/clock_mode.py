"""Whether the books follow wall time or `gas.clock`. They remember it; only a person changes it."""

from collections.abc import Callable
from datetime import UTC, datetime

from citygate.messaging import journal
from citygate.nouns import counted
from citygate.rules.calendar import DAY
from citygate.rules.month import Books
from citygate.runtime.system import System
from citygate.store.state import State


def _going_to_wall_time(books: Books) -> str:
    tariff, first = books.tariff, books.first_gas_day
    if books.now:
        first = max(first, tariff.last_booked_day(books.now) + DAY)
    last = tariff.last_booked_day(datetime.now(UTC))
    count = max((last - first).days + 1, 0)
    span = f", {first} to {last}" if count else ""
    return (
        "These books were on a manual clock, and CITYGATE_CLOCK is wall. Going over to wall time "
        f"books {counted(count, 'day')} now{span}, for good."
    )


async def settle_clock_mode(
    system: System,
    state: State,
    found: journal.Journal,
    warn: Callable[[str], object],
    *,
    runs_clock: bool,
) -> None:
    """Any service may name the mode of new books, but only the clock service changes it."""
    recorded, chosen = state.clock_mode or found.clock_mode, system.settings.chosen_clock
    mode = (chosen or recorded or "wall") if runs_clock else (recorded or chosen)
    if (recorded, mode) == ("manual", "wall"):
        warn(_going_to_wall_time(state.books))
    if mode and mode != state.clock_mode:
        await system.store.set(clock_mode=mode)
    if mode and mode != found.clock_mode:
        await journal.append(system.kafka, journal.ClockModeSet(mode))
