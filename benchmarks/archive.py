"""What an archived month still costs Redis, and what it takes to read it."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import aclosing
from typing import Any

import redis

from benchmarks.figures import Figure, Figures
from benchmarks.rig import Rig, fresh_servers
from benchmarks.workload import Message, Workload
from citygate.operations.archive import archive
from citygate.operations.source import StoreSource
from citygate.runtime.startup import connected
from citygate.runtime.system import System
from citygate.settings import Settings

MONTH, LATER = "2024-01", "2024-04-15T00:00:00Z"
_LEDGER = ("entries", "stubs", "lines")


class _OneMonth(Workload):
    """Its points leave at the end of it, so the months that must pass cost nothing."""

    def other_facts(self) -> Iterator[Message]:
        for name, row in super().other_facts():
            yield name, row | ({"end": str(self.last)} if name == "enrollments" else {})


async def _timed(settings: Settings, act: Callable[[System], Awaitable[Any]]) -> tuple[Any, float]:
    async with connected(settings) as system:
        began = time.perf_counter()
        return await act(system), time.perf_counter() - began


async def _reading_seconds(settings: Settings) -> list[float]:
    """Of the month's entries, twice."""
    async with aclosing(StoreSource(settings)) as source:
        times = []
        for _ in range(2):
            began = time.perf_counter()
            await source.ledger(MONTH)
            times.append(time.perf_counter() - began)
        return times


def _freed(rig: Rig) -> dict[str, int]:
    """Deletes all that names the month, part by part, and sees how far `used_memory` falls."""
    with redis.Redis.from_url(rig.servers.redis, decode_responses=True) as client:
        client.config_set("lazyfree-lazy-user-del", "no")
        keys = set(client.scan_iter(count=5000))

        def delete(wanted: Callable[[str], bool]) -> int:
            before = rig.redis_bytes()
            for key in (own := set(filter(wanted, keys))):
                if MONTH in key:
                    client.delete(key)
                elif client.type(key) == "hash":
                    for name in (name for name in client.hkeys(key) if MONTH in name):
                        client.hdel(key, name)
                elif client.type(key) == "zset":
                    for name in (name for name in client.zrange(key, 0, -1) if MONTH in name):
                        client.zrem(key, name)
            keys.difference_update(own)
            return before - rig.redis_bytes()

        return {
            "the ledger": delete(
                lambda key: "booked-" in key or any(f"}}:{name}:" in key for name in _LEDGER)
            ),
            "days, nominations, alerts and totals": delete(lambda key: "{books}" in key),
            "the shards' tallies": delete(lambda key: True),
        }


def archived() -> Figures:
    with fresh_servers() as servers:
        rig = Rig(servers, _OneMonth(12_000, accounts=300, always_short=True))
        rig.producer.produce(f"{rig.prefix}gas.clock", json.dumps({"now": LATER}))
        rig.producer.flush()
        with rig.running("all"):
            rig.seconds_until_settled(0)
        settings, before = Settings(**rig.values), rig.redis_bytes()
        in_redis, _ = asyncio.run(_reading_seconds(settings))
        moved, seconds = asyncio.run(_timed(settings, lambda system: archive(system, 0)))
        first, again = asyncio.run(_reading_seconds(settings))
        saved, parts = before - rig.redis_bytes(), _freed(rig)
    count, whole = moved.entries, sum(parts.values())
    name = f"Redis for each of a month's {count:,} entries"
    yield Figure(f"{name}: with its reads", (saved + whole) / count, "bytes")
    yield Figure(f"{name}: archived", whole / count, "bytes")
    for part, size in parts.items():
        yield Figure(f"Of that, {part}", size / count, "bytes")
    yield Figure("Archiving the month", seconds, "s")
    yield Figure("Reading its entries from Kafka, against from Redis", first / in_redis, "x")
    yield Figure("The same, a second time", again / in_redis, "x")
