"""Storing a batch of service points' facts: a transaction for each shard that it touches."""

from collections.abc import Awaitable, Iterator
from functools import partial
from typing import Any, Protocol

from citygate.points.facts import Sections
from citygate.points.filing import by_shard
from citygate.points.transactions import gather_all, post, transact
from citygate.runtime.arrivals import Arrivals
from citygate.store.shards import Shard

_SHARDS_AT_ONCE = 8


class Storer(Protocol):
    def __call__(self, shard: Shard, arrived: Sections[Any], *, bulk: bool) -> Awaitable[None]: ...


def _parts(sections: Sections[Any], most_points: int | None) -> Iterator[Sections[Any]]:
    points = sorted(set[str]().union(*sections.values())) if most_points else []
    if not most_points or len(points) <= most_points:
        yield sections
        return
    for at in range(0, len(points), most_points):
        some = points[at : at + most_points]
        part = {key: {p: own[p] for p in some if p in own} for key, own in sections.items()}
        yield {key: own for key, own in part.items() if own}


async def store_by_point(arrivals: Arrivals, store: Storer, most_points: int | None = None) -> None:
    """`most_points` bounds a transaction, where one fact may rewrite many days."""
    state, changed = arrivals.state, list[Shard]()
    left = [
        (number, partial(store, arrived=part, bulk=arrivals.bulk))
        for number, own in enumerate(by_shard(arrivals, state.books.tariff, state.shards))
        if own
        for part in _parts(own, most_points)
    ]
    for at in range(0, len(left), _SHARDS_AT_ONCE):
        some = left[at : at + _SHARDS_AT_ONCE]
        changed += await gather_all(transact(arrivals.system.store, state, *each) for each in some)
    post(arrivals.write, changed)
