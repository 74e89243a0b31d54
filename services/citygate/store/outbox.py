"""Events that are booked but not yet confirmed by Kafka."""

from secrets import token_hex
from typing import NamedTuple

from citygate.store.connection import Plan
from citygate.store.state import PUBLISHED, QUEUES, Offsets, Store, Write, record_offsets

LEASE_MS = 4000
_BATCH = 2000
_HOLDER = token_hex(8)


class Event(NamedTuple):
    position: str
    topic: str
    key: bytes
    value: bytes
    subject: bytes
    """Events with one subject must first appear in their order."""
    since_ms: int


def emit(write: Write, service: str, topic: str, key: str, value: bytes, subject: str) -> None:
    outbox = write.key("outbox", service)
    if outbox not in write.keys:
        write.add("SET", f"{outbox}:lease", _HOLDER, "NX", "PX", LEASE_MS)
    fields = ("topic", topic, "key", key, "value", value, "subject", subject)
    write.add("XADD", outbox, "*", *fields, "since", str(write.since_ms))


class Outbox:
    """The lease only keeps two relays from fencing each other in turn."""

    def __init__(self, store: Store, service: str) -> None:
        self._store = store
        self._key = store.key("outbox", service)
        self._lease = f"{self._key}:lease"

    async def take(self) -> list[Event]:
        """The oldest events, unless another relay is at work."""
        redis = self._store.redis
        plan = Plan().add("GET", self._lease).add("XRANGE", self._key, "-", "+", "COUNT", _BATCH)
        holder, entries = await redis.read(plan)
        if entries and holder != _HOLDER.encode():
            claim = Plan().add("SET", self._lease, _HOLDER, "PX", LEASE_MS)
            claim.guard(self._lease, "", "")
            return [] if holder or await redis.write(claim) else await self.take()
        return [
            Event(position.decode(), f[1].decode(), f[3], f[5], f[7], int(f[9]))
            for position, f in entries
        ]

    async def confirm(self, last: Event, written: Offsets) -> None:
        milliseconds, number = last.position.split("-")
        write = Write(self._store)
        write.add("XTRIM", self._key, "MINID", f"{milliseconds}-{int(number) + 1}")
        record_offsets(write, written, PUBLISHED)
        write.add("PEXPIRE", self._lease, LEASE_MS)
        write.add("release_if_empty", self._lease, _HOLDER, write.place(self._key))
        await self._store.commit(write)

    async def subjects(self, topic: str) -> set[str]:
        """Of the events that wait for this topic."""
        found, after = set(), "-"
        while some := await self._store.redis.ask("XRANGE", self._key, after, "+", "COUNT", _BATCH):
            found |= {fields[7].decode() for _, fields in some if fields[1].decode() == topic}
            after = f"({some[-1][0].decode()}"
        return found

    async def newest(self) -> bytes | None:
        found = await self._store.redis.ask("XREVRANGE", self._key, "+", "-", "COUNT", 1)
        return found[0][0] if found else None

    async def holds(self, position: bytes) -> bool:
        return bool(await self._store.redis.ask("XRANGE", self._key, position, position))


async def depths(store: Store) -> dict[str, int]:
    plan = Plan()
    for service in QUEUES:
        plan.add("XLEN", store.key("outbox", service))
    return dict(zip(QUEUES, await store.redis.read(plan), strict=True))
