"""Checked daily reads, kept packed until there are enough to be worth storing.

Storing rewrites every page that it touches, so the more reads a page gets at once, the less each
costs. Only a backlog's reads ever wait here.
"""

import random
from collections import defaultdict
from functools import partial

import msgspec

from citygate.points.facts import Sections, store_reads
from citygate.points.filing import by_shard
from citygate.points.transactions import post, transact
from citygate.rules.reads import Quantity, Reads
from citygate.rules.versions import merge_into
from citygate.runtime.arrivals import Arrivals

_MOST_BYTES = 16 * 2**20
_MOST_BYTES_A_SHARD = 2**20
"""About 25,000 reads, which keeps a transaction short."""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(dict[str, dict[str, Reads]]).decode


class ReadBuffer:
    def __init__(self) -> None:
        self._chunks: dict[int, list[bytes]] = defaultdict(list)

    def add(self, arrivals: Arrivals) -> None:
        state = arrivals.state
        for number, sections in enumerate(by_shard(arrivals, state.books.tariff, state.shards)):
            if sections:
                self._chunks[number].append(_encode(sections))

    @property
    def is_full(self) -> bool:
        sizes = [sum(map(len, chunks)) for chunks in self._chunks.values()]
        return sum(sizes) > _MOST_BYTES or max(sizes, default=0) > _MOST_BYTES_A_SHARD

    def _take(self, number: int) -> Sections[Quantity]:
        merged: Sections[Quantity] = {}
        for chunk in self._chunks.pop(number):
            for day, cells in _decode(chunk).items():
                if (earlier := merged.setdefault(day, cells)) is not cells:
                    for point in earlier.keys() & cells.keys():
                        cells[point] = merge_into(earlier[point], cells[point])
                    earlier |= cells
        return merged

    async def store(self, arrivals: Arrivals) -> None:
        changed, store = [], arrivals.system.store
        # In any order, so that copies of a service seldom wait for the same shard.
        for number in random.sample(list(self._chunks), len(self._chunks)):
            change = partial(store_reads, arrived=self._take(number), bulk=True)
            changed.append(await transact(store, arrivals.state, number, change, slow=True))
        post(arrivals.write, changed)
