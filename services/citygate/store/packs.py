"""Hashes that seldom change, compressed. A field costs Redis about ten times what it does here.

A hash's packs lie beside it, in a hash of their own: each is a Zstandard frame of a MessagePack
map, under its number. A later pack overrides an earlier one, and the hash itself overrides them
all. So a field is written as ever, whether or not it was packed. An empty value stands for none.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
from cramjam import zstd

from citygate.store.connection import Plan, pairs
from citygate.store.failures import reading
from citygate.store.state import Store, Write
from citygate.store.steps import MOST_BYTES, Writes

_PART_BYTES = MOST_BYTES // 4
"""A write names the fields that it packs three times, and also carries the pack that they join."""
_LEVEL = 9
_VERSION = "version"
_FIELDS = msgspec.msgpack.Decoder(dict[str, bytes])


def _beside(key: str) -> str:
    return f"{key}:packs"


def _opened(pack: bytes) -> dict[str, bytes]:
    with reading("a pack"):
        return _FIELDS.decode(bytes(zstd.decompress(pack)))


def _in_order(stored: Mapping[str, bytes]) -> list[bytes]:
    return [stored[name] for name in sorted(stored.keys() - {_VERSION}, key=int)]


def ask(plan: Plan, key: str) -> Plan:
    """Adds one reply to the plan: the hash's packs."""
    return plan.add("HGETALL", _beside(key))


def joined(packs: Sequence[bytes], loose: Mapping[str, bytes]) -> dict[str, bytes]:
    """A hash as it stands, from the reply to `ask` and the fields that were read with it."""
    fields: dict[str, bytes] = {}
    for pack in _in_order(pairs(packs)) if packs else ():
        fields |= _opened(pack)
    fields |= loose
    return fields if all(fields.values()) else {k: value for k, value in fields.items() if value}


async def replies(store: Store, keys: Iterable[str]) -> Iterator[tuple[Any, dict[str, bytes]]]:
    """For each hash, what `joined` takes."""
    plan = Plan()
    for key in keys:
        ask(plan, key).add("HGETALL", key)
    found = await store.redis.read(plan)
    return zip(found[::2], map(pairs, found[1::2]), strict=True)


async def hashes(store: Store, keys: Iterable[str]) -> list[dict[str, bytes]]:
    """As of one moment."""
    return [joined(*each) for each in await replies(store, keys)]


async def read_ahead(writes: Writes, keys: Sequence[str]) -> None:
    """In one round trip, hashes that the parts of a change will each ask for."""
    writes.read_ahead.update(zip(keys, await replies(writes.store, keys), strict=True))


async def replies_for(writes: Writes, keys: Iterable[str]) -> list[tuple[Any, dict[str, bytes]]]:
    """As `replies`, but what was read ahead is taken from there, once."""
    keys = list(keys)
    await read_ahead(writes, [key for key in keys if key not in writes.read_ahead])
    return [writes.read_ahead.pop(key) for key in keys]


async def hashes_for(writes: Writes, keys: Iterable[str]) -> list[dict[str, bytes]]:
    return [joined(*each) for each in await replies_for(writes, keys)]


def remove(write: Write, key: str, field: str) -> None:
    write.add("HSET", key, field, b"")


def remove_unpacked(write: Write, key: str, field: str) -> None:
    """It leaves no trace, but the write fails if the hash has been packed."""
    write.guard(_beside(key), _VERSION, "")
    write.add("HDEL", key, field)


def _parts(loose: Mapping[str, bytes]) -> Iterator[dict[str, bytes]]:
    part: dict[str, bytes] = {}
    size = 0
    # A field with no name is a mark that is about to be taken off.
    for name in sorted(loose.keys() - {""}):
        part[name] = loose[name]
        if (size := size + len(name) + len(loose[name]) + 10) > _PART_BYTES:
            yield part
            part, size = {}, 0
    if part:
        yield part


async def _pack_once(store: Store, key: str) -> bool:
    """False if a field changed meanwhile. No write alters what a reader sees."""
    ((reply, loose),) = await replies(store, [key])
    version, packs = int((stored := pairs(reply)).get(_VERSION, 0)), _in_order(stored)
    for part in _parts(loose):
        fields = _opened(packs.pop()) | part if packs and len(packs[-1]) < _PART_BYTES else part
        packed = msgspec.msgpack.encode(fields, order="deterministic")
        packs.append(bytes(zstd.compress(packed, level=_LEVEL)))
        write = Write(store)
        write.guard(_beside(key), _VERSION, str(version or ""))
        version += 1
        write.set_fields(_beside(key), {str(len(packs)): packs[-1], _VERSION: version})
        for name, value in part.items():
            write.guard(key, name, value)
            write.add("HDEL", key, name)
        if not await store.commit(write):
            return False
    return True


async def pack(store: Store, keys: Sequence[str]) -> None:
    """It may die half way, and others may write or pack meanwhile."""
    plan = Plan()
    for key in keys:
        plan.add("HLEN", key)
    for key, loose in zip(keys, await store.redis.read(plan), strict=True):
        while loose and not await _pack_once(store, key):
            pass
