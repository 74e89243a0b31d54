"""Checked reads, kept packed until there are enough to be worth storing.

Storing rewrites every page that it touches, so the more reads a page gets at once, the less each
costs. Only a backlog's reads ever wait here.
"""

import random
from collections import defaultdict
from typing import Any

import msgspec

from citygate.points.facts import TABLES, Sections
from citygate.points.filing import rows_by_shard
from citygate.points.rows import Rows, cells_of
from citygate.points.storing import changes
from citygate.points.transactions import post, transact
from citygate.runtime.arrivals import Arrivals

_MOST_BYTES = 32 * 2**20
_MOST_BYTES_A_SHARD = 2 * 2**20
"""About 40,000 reads, which keeps a transaction short."""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder().decode


class ReadBuffer:
    def __init__(self) -> None:
        self._chunks: dict[int, list[bytes]] = defaultdict(list)

    def add(self, arrivals: Arrivals) -> None:
        state = arrivals.state
        for number, sections in enumerate(
            rows_by_shard(arrivals, state.books.tariff, state.shards)
        ):
            if sections:
                self._chunks[number].append(_encode(sections))

    @property
    def is_full(self) -> bool:
        sizes = [sum(map(len, chunks)) for chunks in self._chunks.values()]
        return sum(sizes) > _MOST_BYTES or max(sizes, default=0) > _MOST_BYTES_A_SHARD

    def _take(self, name: str, number: int) -> Sections[Any]:
        rows: Rows = {}
        for chunk in self._chunks.pop(number):
            for section, own in _decode(chunk).items():
                rows.setdefault(section, []).extend(own)
        return cells_of(TABLES[name], rows)

    async def store(self, arrivals: Arrivals) -> None:
        changed, store = {}, arrivals.system.store
        # In any order, so that copies of a service seldom wait for the same shard.
        for number in random.sample(list(self._chunks), len(self._chunks)):
            for change in changes(arrivals.name, self._take(arrivals.name, number), bulk=True):
                changed[number] = await transact(store, arrivals.state, number, change, slow=True)
        post(arrivals.write, changed.values())
