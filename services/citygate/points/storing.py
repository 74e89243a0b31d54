"""Storing a batch of service points' facts: a transaction for each shard that it touches.

Money goes first: the facts of booked days are stored and marked before the others are.
"""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any, Protocol

from citygate.points.derived_reads import store_intervals, store_readings
from citygate.points.enrollments import store_enrollments
from citygate.points.facts import Sections, store_reads
from citygate.points.filing import by_shard
from citygate.points.transactions import gather_all, post, transact
from citygate.runtime.arrivals import Arrivals
from citygate.store.shards import Shard
from citygate.store.state import Write

_SHARDS_AT_ONCE = 16


class _Storer(Protocol):
    def __call__(self, shard: Shard, arrived: Sections[Any], *, bulk: bool) -> Awaitable[None]: ...


_STORERS: dict[str, tuple[_Storer, int | None]] = {
    "meter-reads": (store_reads, None),
    "interval-reads": (store_intervals, None),
    # Each reading can give the reads of four months, so a transaction takes only so many points.
    "register-reads": (store_readings, 500),
    "enrollments": (store_enrollments, None),
}


def _parts(sections: Sections[Any], most_points: int | None) -> Iterator[Sections[Any]]:
    points = sorted(set[str]().union(*sections.values())) if most_points else []
    if not most_points or len(points) <= most_points:
        yield sections
        return
    for at in range(0, len(points), most_points):
        some = points[at : at + most_points]
        part = {key: {p: own[p] for p in some if p in own} for key, own in sections.items()}
        yield {key: own for key, own in part.items() if own}


def changes(
    name: str, sections: Sections[Any], *, bulk: bool
) -> Iterator[Callable[[Shard], Awaitable[None]]]:
    """The transactions that store one shard's part of an input."""
    store, most_points = _STORERS[name]
    return (partial(store, arrived=part, bulk=bulk) for part in _parts(sections, most_points))


async def store_by_point(arrivals: Arrivals) -> None:
    if arrivals.buffer:
        arrivals.buffer.add(arrivals)
        return
    system, state, books = arrivals.system, arrivals.state, arrivals.state.books
    shards = by_shard(arrivals, books.tariff, state.shards)
    last_booked = str(books.tariff.last_booked_day(books.now)) if books.now else ""
    is_posted = False
    for booked in (True, False):
        left = [
            (number, change)
            for number, sections in enumerate(shards)
            if (own := {key: c for key, c in sections.items() if (key <= last_booked) == booked})
            for change in changes(arrivals.name, own, bulk=arrivals.bulk)
        ]
        if not left:
            continue
        # Or the shards would still seem to owe the first marks, and make them again.
        state = await system.store.state() if is_posted else state
        changed: list[Shard] = []
        for at in range(0, len(left), _SHARDS_AT_ONCE):
            some = left[at : at + _SHARDS_AT_ONCE]
            changed += await gather_all(transact(system.store, state, *each) for each in some)
        post(write := Write(system.store, arrivals.write.since_ms), changed)
        is_posted = await system.commit(write)
