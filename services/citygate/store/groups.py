"""Named values in groups, such as the alerts of each day. A group is replaced value by value."""

from collections.abc import AsyncIterator, Mapping

from citygate.store import packs
from citygate.store.connection import Plan
from citygate.store.state import Store, Write
from citygate.store.steps import Writes


class Groups:
    def __init__(self, name: str) -> None:
        self._name = name

    def key(self, store: Store | Write, group: str) -> str:
        return store.key(self._name, "in", group)

    def put(self, write: Write, group: str, name: str, value: bytes) -> None:
        write.add("SADD", write.key(self._name, "groups"), group)
        write.add("HSET", self.key(write, group), name, value)

    def remove(self, write: Write, group: str, name: str) -> None:
        packs.remove(write, self.key(write, group), name)

    async def replace(
        self, writes: Writes, groups: Mapping[str, Mapping[str, bytes]]
    ) -> AsyncIterator[tuple[bytes | None, bytes | None]]:
        """Yields each value that changes, as it was and as it is, while its write is in hand."""
        store = writes.store
        replies = await packs.replies_for(writes, (self.key(store, group) for group in groups))
        for (group, new), (packed, loose) in zip(groups.items(), replies, strict=True):
            old = packs.joined(packed, loose)
            remove = packs.remove if packed else packs.remove_unpacked
            for name in (name for name in old | dict(new) if old.get(name) != new.get(name)):
                write = await writes.room()
                if name in new:
                    self.put(write, group, name, new[name])
                else:
                    remove(write, self.key(store, group), name)
                yield old.get(name), new.get(name)
            if old and not new:
                writes.write.add("SREM", store.key(self._name, "groups"), group)

    async def _keys(self, store: Store) -> list[str]:
        groups = await store.redis.ask("SMEMBERS", store.key(self._name, "groups"))
        return [self.key(store, group.decode()) for group in groups]

    async def values(self, store: Store) -> dict[str, bytes]:
        found = await packs.hashes(store, await self._keys(store))
        return {name: value for own in found for name, value in own.items()}

    async def count(self, store: Store) -> int:
        """Only for groups that change by `replace` alone, and are never packed."""
        plan = Plan()
        for key in await self._keys(store):
            plan.add("HLEN", key)
        return sum(await store.redis.read(plan))
