"""When the days beneath a fee, a trade or a month-end have been calculated."""

from datetime import date

from citygate.runtime.backlog import until
from citygate.store.state import Queue, State, Store


def is_calculated(state: State, month: str, sequence: int) -> bool:
    """Whether its booked days have had every change up to `sequence` and the last deadline."""
    books, newest = state.books, max(sequence, state.clock_sequence)
    return not any(
        mark.sequence <= newest and books.tariff.is_booked(date.fromisoformat(day), books.now)
        for day, mark in state.queues["cashout"].items()
        if day.startswith(month)
    )


async def calculated(store: Store, month: str) -> None:
    """Wait until every change to the month that is marked now has been calculated."""
    sequence = (await store.state()).sequence

    async def done() -> bool:
        return is_calculated(await store.state("cashout"), month, sequence)

    await until(done)


def by_month(queue: Queue) -> list[tuple[str, Queue]]:
    """A queue's items by month, the longest waiting first."""
    months: dict[str, Queue] = {}
    for item, mark in sorted(queue.items(), key=lambda pair: (pair[1].sequence, pair[0])):
        months.setdefault(item[:7], {})[item] = mark
    return list(months.items())
