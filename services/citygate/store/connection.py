"""One Redis, or a Redis Cluster, and the two ways in which it is used: reads and guarded writes."""

from binascii import crc_hqx
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext
from functools import cache
from hashlib import sha1
from itertools import chain, count
from typing import Any

import msgpack
from redis import exceptions

from citygate.errors import UnreachableError
from citygate.racing import watched
from citygate.settings import Settings
from citygate.store import scripts
from citygate.store.durability import Replicas
from citygate.store.failures import explained
from citygate.store.location import locate
from citygate.store.nodes import Nodes, reached
from citygate.store.pipeline import Pipeline

_SLOTS = 16384
_SMALL_BYTES = 12_000
_PAIRS_PER_COMMAND = 1000
"""Lua unpacks at most a few thousand values at once."""
_DIGESTS = {
    script: sha1(script.encode()).hexdigest()
    for script in (scripts.READ, scripts.WRITE, scripts.IDENTIFY)
}


class Plan:
    """Commands on keys of one hash tag, run as one atomic step.

    Upper-case names are Redis's, lower-case ones are in `scripts`.
    """

    def __init__(self) -> None:
        self.keys: dict[str, int] = {}
        self.guards: list[Sequence[Any]] = []
        self.commands: list[Sequence[Any]] = []

    def place(self, key: str) -> int:
        return self.keys.setdefault(key, len(self.keys) + 1)

    def add(self, name: str, key: str, *args: Any) -> "Plan":
        self.commands.append((name, self.place(key), *args))
        return self

    def guard(self, key: str, field: str, *allowed: str | bytes) -> None:
        """Write only if the field (or, with none, the key) holds one of these; "" is absent."""
        self.guards.append((self.place(key), field, *allowed))

    def set_fields(self, key: str, fields: Mapping[str, Any]) -> None:
        flat = list(chain.from_iterable(fields.items()))
        for at in range(0, len(flat), 2 * _PAIRS_PER_COMMAND):
            self.add("HSET", key, *flat[at : at + 2 * _PAIRS_PER_COMMAND])

    def get_fields(self, key: str, fields: Sequence[str]) -> int:
        """Returns how many replies this takes."""
        starts = range(0, len(fields), _PAIRS_PER_COMMAND)
        for at in starts:
            self.add("HMGET", key, *fields[at : at + _PAIRS_PER_COMMAND])
        return len(starts)


def pairs(reply: Sequence[bytes]) -> dict[str, bytes]:
    """A hash, as a script returns it."""
    return dict(zip(map(bytes.decode, reply[::2]), reply[1::2], strict=True))


@cache
def _shard_tag(shard: int, shards: int) -> str:
    # Each shard gets its own stretch of slots, so that any cluster holds them evenly.
    tags = (f"s{shard}.{attempt}" for attempt in count())
    return next(t for t in tags if crc_hqx(t.encode(), 0) % _SLOTS * shards // _SLOTS == shard)


def books_key(prefix: str, *parts: object) -> str:
    """They share one hash tag, so they can change together."""
    return f"citygate:{prefix}:{{books}}:{':'.join(map(str, parts))}"


def shard_key(prefix: str, shard: int, shards: int) -> str:
    return f"citygate:{prefix}:{{{_shard_tag(shard, shards)}}}"


class Connection:
    """It is tied to the nodes that first answered it, and fails once another has their keys.

    So nothing that was read before a restart or a failover is ever built on after it.
    """

    def __init__(self, nodes: Nodes, prefix: str) -> None:
        self.nodes, self.client, self.where = nodes, nodes.client, nodes.where
        self._pipeline, self._replicas = Pipeline(self.client), Replicas(nodes)
        # Redis's MessagePack predates the binary type.
        self._packer = msgpack.Packer(use_bin_type=False)
        self._prefix = prefix
        self._identities: dict[str, bytes] = {}
        """By hash tag, with all that comes before it in a key."""
        self.has_failed = False

    def key(self, *parts: object) -> str:
        return books_key(self._prefix, *parts)

    def shard_key(self, shard: int, shards: int) -> str:
        return shard_key(self._prefix, shard, shards)

    async def _call(self, script: str, *args: Any, at_once: bool = False) -> Any:
        send = self.client.execute_command if at_once else self._pipeline.send
        try:
            with explained(self.where):
                try:
                    return await send("EVALSHA", _DIGESTS[script], *args)
                except exceptions.NoScriptError:
                    return await self.client.execute_command("EVAL", script, *args)
        except UnreachableError:
            self.has_failed = True
            raise

    async def identity(self, key: str) -> bytes:
        """Of the node that has this key. A restart or a failover gives another."""
        tag = key[: key.find("}") + 1] if self.nodes.is_cluster else self.key()
        if tag not in self._identities:
            self._identities.setdefault(tag, await self._call(scripts.IDENTIFY, 1, key))
        return self._identities[tag]

    async def _run(self, script: str, plan: Plan, argument: object) -> Any:
        packed = self._packer.pack(argument)
        args = len(plan.keys), *plan.keys, packed, await self.identity(next(iter(plan.keys)))
        # A large call goes at once, so that Redis works on it while the next is being prepared.
        return await self._call(script, *args, at_once=len(packed) >= _SMALL_BYTES)

    async def replicated(self) -> None:
        """Wait, but never for long, until replicas have what was written."""
        await self._replicas.wait(f"{tag}:replicated" for tag in self._identities)

    async def read(self, plan: Plan) -> list[Any]:
        return list(await self._run(scripts.READ, plan, plan.commands)) if plan.commands else []

    async def ask(self, name: str, key: str, *args: Any) -> Any:
        return (await self.read(Plan().add(name, key, *args)))[0]

    async def fields(self, key: str, names: Sequence[str]) -> list[bytes | None]:
        plan = Plan()
        plan.get_fields(key, names)
        return list(chain.from_iterable(await self.read(plan)))

    async def hash(self, key: str) -> dict[str, bytes]:
        return pairs(await self.ask("HGETALL", key))

    async def write(self, plan: Plan) -> int:
        """Zero if it was written, else the number of the guard that failed, from 1."""
        return int(await self._run(scripts.WRITE, plan, (plan.guards, plan.commands)))

    async def delete_all(self) -> None:
        with explained(self.where):
            own = f"citygate:{self._prefix}:*"
            keys = [key async for key in self.client.scan_iter(own, count=5000)]
            for at in range(0, len(keys), 500):
                await self.client.unlink(*keys[at : at + 500])


@asynccontextmanager
async def connect(settings: Settings, *, watch: bool = False) -> AsyncIterator[Connection]:
    """With `watch`, the block ends as soon as Sentinel replaces the primary."""
    async with (
        reached(locate(settings)) as nodes,
        watched(nodes.watch()) if watch else nullcontext(),
    ):
        yield Connection(nodes, settings.topic_prefix)
