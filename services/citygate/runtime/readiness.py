"""When the days beneath a fee, a trade or a month-end have been calculated."""

from collections.abc import Iterable
from datetime import date

from citygate.runtime.backlog import until
from citygate.store.state import Mark, Queue, State, Store


def uncalculated_days(state: State, sequence: int) -> set[str]:
    """Booked days that still wait for a change from `sequence`, or the last deadline, or before."""
    books, newest = state.books, max(sequence, state.clock_sequence)
    return {
        day
        for day, mark in state.queues["cashout"].items()
        if mark.sequence <= newest and books.tariff.is_booked(date.fromisoformat(day), books.now)
    }


async def calculated(store: Store, month: str) -> None:
    """Wait until every change to the month that is marked now has been calculated."""
    sequence = (await store.state()).sequence

    async def done() -> bool:
        days = uncalculated_days(await store.state("cashout"), sequence)
        return not any(day.startswith(month) for day in days)

    await until(done)


def by_month(queue: Queue) -> list[tuple[str, Queue]]:
    """A queue's items by month, the longest waiting first."""
    months: dict[str, Queue] = {}
    for item, mark in sorted(queue.items(), key=lambda pair: (pair[1].sequence, pair[0])):
        months.setdefault(item[:7], {})[item] = mark
    return list(months.items())


def oldest_cause(marks: Iterable[Mark]) -> int | None:
    return min((mark.since_ms for mark in marks), default=None)
