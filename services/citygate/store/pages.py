"""How a section's cells lie in Redis: one hash of small, compressed pages.

A field for each point would cost Redis more time and memory than all its other work. A page is an
LZ4 block that holds its points' ids, each ended by a newline, then a zero byte, and then their
cells as MessagePack. Ids have no control characters. The hash also holds `pages`, their number,
and `bytes`, their size before compression.
"""

import struct
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, MutableMapping, Sequence
from itertools import count, repeat
from math import gcd
from typing import Any, Generic, TypeVar
from zlib import crc32

import msgspec
from cramjam import lz4

from citygate.rules.versions import Cell
from citygate.store.connection import Connection, Plan
from citygate.store.failures import reading

V = TypeVar("V")

PAGE_BYTES = 1200
"""Larger pages make a backlog quicker and the store smaller, and a single read slower."""

_encode = msgspec.msgpack.Encoder().encode
_UNDECODED = msgspec.msgpack.Decoder(list[msgspec.Raw])


class _Pick(msgspec.Struct, array_like=True, gc=False):
    """One cell of a page, after an array of those before it. The rest are skipped."""

    before: msgspec.Raw
    cell: msgspec.Raw


_pick = msgspec.msgpack.Decoder(_Pick).decode
_TWO_ARRAYS = struct.Struct(">BIBI")


class Table(Generic[V]):
    """Cells by section (a gas day or nothing) and service point."""

    def __init__(self, name: str, cell: Any) -> None:
        self.name = name
        self.decode = msgspec.msgpack.Decoder(cell).decode
        self.decoder_of_many = msgspec.msgpack.Decoder(list[cell])

    def decode_all(self, cells: Sequence[bytes]) -> list[Cell[V]]:
        decoded: list[Cell[V]] = self.decoder_of_many.decode(_array(len(cells), cells))
        return decoded


class Packed(MutableMapping[str, Cell[V]]):
    """Cells by point, decoded only if they are looked at. Most go to their pages unseen."""

    def __init__(self, table: Table[V], raws: dict[str, bytes]) -> None:
        self._table, self.raws = table, raws
        self.replaced: set[str] = set()

    def __copy__(self) -> "Packed[V]":
        other = Packed(self._table, self.raws.copy())
        other.replaced |= self.replaced
        return other

    def __getitem__(self, point: str) -> Cell[V]:
        cell: Cell[V] = self._table.decode(self.raws[point])
        return cell

    def __setitem__(self, point: str, cell: Cell[V]) -> None:
        self.raws[point] = _encode(cell)
        self.replaced.add(point)

    def __delitem__(self, point: str) -> None:
        del self.raws[point]
        self.replaced.discard(point)

    def __contains__(self, point: object) -> bool:
        return point in self.raws

    def __iter__(self) -> Iterator[str]:
        return iter(self.raws)

    def __len__(self) -> int:
        return len(self.raws)


def _array(length: int, cells: Iterable[bytes]) -> bytes:
    # Cells end to end, after the header of a MessagePack array, are that array.
    return b"".join((b"\xdd", length.to_bytes(4), *cells))


def _hashes(points: Iterable[str]) -> Iterable[int]:
    return map(crc32, map(str.encode, points))


def _unpacked(pages: Iterable[bytes]) -> tuple[Sequence[bytes], Sequence[bytes]]:
    """Each page's ids, and each page's cells."""
    raws = map(bytes, map(lz4.decompress_block, pages))
    parts = list(zip(*map(bytes.partition, raws, repeat(b"\0")), strict=True))
    return (parts[0], parts[2]) if parts else ((), ())


def _decoded(ids: Iterable[bytes], cells: Iterable[bytes], decoder: Any) -> dict[str, Any]:
    *points, _ = b"".join(ids).decode().split("\n")
    return dict(zip(points, decoder.decode(_array(len(points), cells)), strict=True))


def points_of(fields: Mapping[str, bytes]) -> list[str]:
    """The ids in a whole section."""
    ids, _ = _unpacked(fields[name] for name in filter(str.isdigit, fields))
    return b"".join(ids).decode().split("\n")[:-1]


class Section(Generic[V]):
    """As much of one section as holds `points`, or with None all of it."""

    def __init__(self, table: Table[V], key: str, points: Collection[str] | None) -> None:
        self._table, self._key, self._points = table, key, points
        self._names: list[bytes] = []
        self._hashes: list[int] = []
        self._count = self._bytes = 0
        self._ids: dict[int, bytes] = {}
        self._cells: dict[int, bytes] = {}
        self._places: dict[str, tuple[int, int]] = {}
        """Where among its page's cells each point's begins and ends."""

    def ask(self, plan: Plan) -> None:
        if self._points is None:
            plan.add("HGETALL", self._key)
        else:
            self._names = list(map(str.encode, self._points))
            self._hashes = list(map(crc32, self._names))
            # Redis picks the pages, so that a reader never goes by an outdated number of them.
            plan.add("pages", self._key, self._hashes)

    def take(self, reply: Sequence[bytes]) -> dict[str, Cell[V]]:
        """The cells in the reply to `ask`."""
        if self._points is None or not reply:
            fields = zip(reply[::2], reply[1::2], strict=True)
            ids, cells = _unpacked(page for name, page in fields if name.isdigit())
            return _decoded(ids, cells, self._table.decoder_of_many)
        self._count, self._bytes = int(reply[1]), int(reply[3])
        for at in range(4, len(reply), 2):
            number, page = int(reply[at]), bytes(lz4.decompress_block(reply[at + 1]))
            self._ids[number], _, self._cells[number] = page.partition(b"\0")
        found: dict[str, Cell[V]] = {}
        # Most reads are new, and searching a page's ids is far quicker than decoding it.
        for point, name, each in zip(self._points, self._names, self._hashes, strict=True):
            ids_of_page = self._ids.get(number := each % self._count, b"")
            if name in ids_of_page and (at := (b"\n" + ids_of_page).find(b"\n%b\n" % name)) >= 0:
                before, rest = ids_of_page.count(b"\n", 0, at), ids_of_page.count(b"\n", at)
                picked = _pick(_TWO_ARRAYS.pack(0xDD, 1 + rest, 0xDD, before) + self._cells[number])
                found[point] = self._table.decode(picked.cell)
                start = len(picked.before) - _TWO_ARRAYS.size // 2
                self._places[point] = start, start + len(picked.cell)
        return found

    def _changed(self, raws: Mapping[str, bytes], hashes: Iterable[int]) -> dict[int, bytes]:
        """The pages that these packed cells fall in, with them."""
        groups: dict[int, list[str]] = defaultdict(list)
        total, pages = self._count, {}
        for each, point in zip(hashes, raws, strict=True):
            groups[each % total].append(point)
        for number, points in groups.items():
            ids, packed = self._ids.get(number, b""), self._cells.get(number, b"")
            if held := self._places.keys() & points:
                for point in sorted(held, key=self._places.__getitem__, reverse=True):
                    start, end = self._places[point]
                    packed = b"".join((packed[:start], raws[point], packed[end:]))
                points = [point for point in points if point not in held]
            names = "\n".join((*points, "\0")).encode()
            pages[number] = b"".join((ids, names, packed, *map(raws.__getitem__, points)))
        return pages

    async def write(
        self, redis: Connection, plan: Plan, cells: Mapping[str, Cell[V]], shards: int
    ) -> None:
        """The cells must be of points that were asked for."""
        hashes = self._hashes if cells is self._points and self._hashes else _hashes(cells)
        if isinstance(cells, Packed):
            raws = cells.raws
        else:
            raws = dict(zip(cells, map(_encode, cells.values()), strict=True))
        if self._count:
            pages = self._changed(raws, hashes)
            replaced = pages.keys() & self._ids.keys()
            size = self._bytes + sum(map(len, pages.values()))
            size -= sum(len(self._ids[n]) + 1 + len(self._cells[n]) for n in replaced)
            if size <= 2 * PAGE_BYTES * self._count:
                self._store(plan, pages, size)
                return
            fields = await redis.hash(self._key)
            with reading("a page"):
                stored = _unpacked(fields[name] for name in filter(str.isdigit, fields))
                raws = _decoded(*stored, _UNDECODED) | raws
            plan.add("UNLINK", self._key)
        else:
            size = len("\n".join(raws)) + sum(map(len, raws.values()))
        # The same hash chose the shard, so a factor in common would leave pages empty.
        self._count = next(n for n in count(size // PAGE_BYTES + 1) if gcd(n, shards) == 1)
        self._ids, self._cells, self._places = {}, {}, {}
        pages = self._changed(raws, _hashes(raws))
        self._store(plan, pages, sum(map(len, pages.values())))

    def _store(self, plan: Plan, pages: Mapping[int, bytes], size: int) -> None:
        packed = map(bytes, map(lz4.compress_block, pages.values()))
        fields = dict(zip(map(str, pages), packed, strict=True))
        plan.set_fields(self._key, fields | {"pages": str(self._count), "bytes": str(size)})
