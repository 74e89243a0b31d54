"""Named values in groups, such as the alerts of each day. A group is replaced value by value."""

from collections.abc import AsyncIterator, Mapping
from typing import Any

from citygate.store.connection import Plan, pairs
from citygate.store.state import Store, Write
from citygate.store.steps import Writes


class Groups:
    def __init__(self, name: str) -> None:
        self._name = name

    def put(self, write: Write, group: str, name: str, value: bytes) -> None:
        write.add("SADD", write.key(self._name, "groups"), group)
        write.add("HSET", write.key(self._name, "in", group), name, value)

    def remove(self, write: Write, group: str, name: str) -> None:
        write.add("HDEL", write.key(self._name, "in", group), name)

    async def replace(
        self, writes: Writes, groups: Mapping[str, Mapping[str, bytes]]
    ) -> AsyncIterator[tuple[bytes | None, bytes | None]]:
        """Yields each value that changes, as it was and as it is, while its write is in hand."""
        store, plan = writes.store, Plan()
        for group in groups:
            plan.add("HGETALL", store.key(self._name, "in", group))
        for (group, new), reply in zip(groups.items(), await store.redis.read(plan), strict=True):
            old = pairs(reply)
            for name in (name for name in old | dict(new) if old.get(name) != new.get(name)):
                write = await writes.room()
                if name in new:
                    self.put(write, group, name, new[name])
                else:
                    self.remove(write, group, name)
                yield old.get(name), new.get(name)
            if old and not new:
                writes.write.add("SREM", store.key(self._name, "groups"), group)

    async def _of_each(self, store: Store, command: str) -> list[Any]:
        plan = Plan()
        for group in await store.redis.ask("SMEMBERS", store.key(self._name, "groups")):
            plan.add(command, store.key(self._name, "in", group.decode()))
        return await store.redis.read(plan)

    async def values(self, store: Store) -> dict[str, bytes]:
        replies = await self._of_each(store, "HGETALL")
        return {name: value for reply in replies for name, value in pairs(reply).items()}

    async def count(self, store: Store) -> int:
        return sum(await self._of_each(store, "HLEN"))
