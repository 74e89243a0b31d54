"""What the store remembers so that it can be caught up from Kafka, and who is doing that now."""

import asyncio
from collections.abc import Sequence
from hashlib import sha1
from secrets import token_hex

from citygate.store.connection import Plan
from citygate.store.state import Offsets, State, Store, Write, offset_fields, offsets_from

LEASE_SECONDS = 10


def _shard_keys(store: Store, state: State) -> list[str]:
    return [store.redis.shard_key(number, state.shards) for number in range(state.shards)]


async def nodes_now(store: Store, state: State) -> str:
    """Stands for the nodes that hold the store, as they have run since their last start."""
    keys = [store.key("meta"), *_shard_keys(store, state)]
    return sha1(b" ".join(await asyncio.gather(*map(store.redis.identity, keys)))).hexdigest()


async def has_moved(store: Store, state: State) -> bool:
    """Whether a node has restarted or failed over since the store was last checked."""
    return state.fields.get("nodes", b"").decode() != await nodes_now(store, state)


async def shards_behind(store: Store, state: State) -> dict[int, int]:
    """With their versions. In a cluster, a node can lose writes that the books remember."""
    asked = (store.redis.ask("HGET", key, "version") for key in _shard_keys(store, state))
    versions = [int(each or 0) for each in await asyncio.gather(*asked)]
    return {number: at for number, at in enumerate(versions) if at < state.posted(number)}


async def note_offsets(store: Store, state: State, offsets: Offsets) -> None:
    """Tell each shard what is stored. A copy of it that has this note has all those facts too."""

    async def note(key: str) -> None:
        (plan := Plan()).set_fields(f"{key}:offsets", offset_fields(offsets))
        await store.redis.write(plan)

    await asyncio.gather(*map(note, _shard_keys(store, state)))


async def noted_offsets(store: Store, state: State, numbers: Sequence[int]) -> list[Offsets]:
    keys = _shard_keys(store, state)
    return [offsets_from(await store.redis.hash(f"{keys[n]}:offsets")) for n in numbers]


async def is_claimed(store: Store) -> bool:
    return bool(await store.redis.ask("GET", store.key("healer")))


async def claim(store: Store, seen: State) -> bool:
    """A new generation stops every other process at its next write, and they then stand by."""
    write, generation = Write(store), token_hex(8)
    write.guard(store.key("healer"), "", "")
    # Or one who finished just now would be taken for one who died.
    write.guard(write.meta, "healing", "1" * seen.is_healing)
    write.set_fields(write.meta, {"generation": generation, "healing": 1})
    write.add("SET", store.key("healer"), generation, "EX", LEASE_SECONDS)
    if await store.redis.write(write):
        return False
    store.generation = generation
    return True


async def keep_claim(store: Store) -> None:
    while True:
        await asyncio.sleep(LEASE_SECONDS / 5)
        write = Write(store)
        write.add("SET", store.key("healer"), store.generation, "EX", LEASE_SECONDS)
        await store.commit(write)


async def give_up_claim(store: Store) -> None:
    await store.redis.write(Write(store).add("DEL", store.key("healer")))


def finish(write: Write, nodes: str, *, fenced: bool) -> None:
    write.set_fields(write.meta, {"nodes": nodes, "fenced": int(fenced)})
    write.add("HDEL", write.meta, "healing", "healed_from")
    write.add("DEL", write.key("healer"))
