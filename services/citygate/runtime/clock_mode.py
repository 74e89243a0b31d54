"""Whether the books follow wall time or `gas.clock`. They remember it; only a person changes it."""

from collections.abc import Callable
from datetime import UTC, datetime

from citygate.messaging import journal
from citygate.nouns import counted
from citygate.rules.calendar import DAY
from citygate.rules.month import Books
from citygate.runtime.system import System
from citygate.store.state import State


def overdue_days(books: Books) -> tuple[int, str]:
    """How many days the wall clock would book at once, and which."""
    tariff, first = books.tariff, books.first_gas_day
    if books.now:
        first = max(first, tariff.last_booked_day(books.now) + DAY)
    last = tariff.last_booked_day(datetime.now(UTC))
    count = max((last - first).days + 1, 0)
    return count, f", {first} to {last}" if count else ""


def _going_to_wall_time(books: Books) -> str:
    count, span = overdue_days(books)
    return (
        "These books were on a manual clock, and CITYGATE_CLOCK is wall. Going over to wall time "
        f"books {counted(count, 'day')} now{span}, for good."
    )


def starting_in_the_past(books: Books) -> str:
    """Empty if they do not."""
    count, span = overdue_days(books)
    return bool(count) * (
        f"These new books start in the past, under the wall clock. It books "
        f"{counted(count, 'day')} at once{span}, so billing will see every step of loading their "
        "history, and its trades will be late. To avoid that, load new books with "
        "CITYGATE_CLOCK=manual, review them, and then switch; see docs/routine.md."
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
    elif (recorded, mode) == ("", "wall") and (advice := starting_in_the_past(state.books)):
        warn(advice)
    if mode and mode != state.clock_mode:
        await system.store.set(clock_mode=mode)
    if mode and mode != found.clock_mode:
        await journal.append(system.kafka, journal.ClockModeSet(mode))
