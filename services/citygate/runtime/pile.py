"""Checked reads of a backlog, kept packed until there are enough to be worth storing.

Storing rewrites every page that it touches, so the more reads a page gets at once, the less each
costs. Nothing on a pile counts as stored: its offsets are recorded only once it is.
"""

import time
from collections import defaultdict
from collections.abc import Sequence

import msgspec

from citygate.messaging.kafka import Offsets
from citygate.rules.reads import Quantity, Reads
from citygate.rules.versions import merge_into
from citygate.runtime.point_facts import Sections

_MOST_BYTES = 16 * 2**20
_MOST_BYTES_A_SHARD = 2**20
"""About 25,000 reads, which keeps a transaction short."""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(dict[str, dict[str, Reads]]).decode


class Pile:
    def __init__(self, longest_seconds: float = 0) -> None:
        self._longest_seconds = longest_seconds
        self.may_wait = False
        """Whether another batch of the topic is sure to follow at once."""
        self.offsets: Offsets = {}
        self._chunks: dict[int, list[bytes]] = defaultdict(list)
        self._began = 0.0

    @property
    def shards(self) -> list[int]:
        """Those for which it holds reads."""
        return list(self._chunks)

    def add(self, shards: Sequence[Sections[Quantity]]) -> None:
        if not self._chunks:
            self._began = time.monotonic()
        for number, sections in enumerate(shards):
            if sections:
                self._chunks[number].append(_encode(sections))

    @property
    def is_due(self) -> bool:
        sizes = [sum(map(len, chunks)) for chunks in self._chunks.values()]
        return (
            not self.may_wait
            or sum(sizes) > _MOST_BYTES
            or max(sizes, default=0) > _MOST_BYTES_A_SHARD
            or time.monotonic() > self._began + self._longest_seconds
        )

    def take(self, number: int) -> Sections[Quantity]:
        merged: Sections[Quantity] = {}
        for chunk in self._chunks.pop(number):
            for day, cells in _decode(chunk).items():
                if (earlier := merged.setdefault(day, cells)) is not cells:
                    for point in earlier.keys() & cells.keys():
                        cells[point] = merge_into(earlier[point], cells[point])
                    earlier |= cells
        return merged
