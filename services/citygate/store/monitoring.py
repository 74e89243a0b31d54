"""Heartbeats, and the dead letters that nobody has dealt with."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from citygate.store.connection import Plan
from citygate.store.state import ALERTS, Store, Write
from citygate_contracts import INPUTS, DeadLetter, Heartbeat, topics

HEARTBEAT_SECONDS = 2
ALIVE_FOR = timedelta(seconds=3 * HEARTBEAT_SECONDS)
_FORGOTTEN_AFTER = timedelta(hours=1)
INPUT_TOPICS = (*(kind.topic for kind in INPUTS.values()), topics.CLOCK)
FAILED = "Citygate failed to store this message"
"""How the reason begins, for a record that is valid but made its handler raise."""


async def beat(store: Store, heartbeats: Iterable[Heartbeat]) -> None:
    write = Write(store)
    fields = {f"{each.service}/{each.worker}": each.to_bytes() for each in heartbeats}
    write.set_fields(store.key("heartbeats"), fields)
    await store.commit(write)


async def _heartbeats(store: Store) -> dict[str, Heartbeat]:
    stored = await store.redis.hash(store.key("heartbeats"))
    return {name: Heartbeat.model_validate_json(raw) for name, raw in sorted(stored.items())}


async def sign_off(store: Store, worker: str) -> None:
    """Also forgets workers that died without a word."""
    long_ago = datetime.now(UTC) - _FORGOTTEN_AFTER
    heartbeats = await _heartbeats(store)
    if gone := [k for k, each in heartbeats.items() if each.worker == worker or each.at < long_ago]:
        await store.redis.write(Plan().add("HDEL", store.key("heartbeats"), *gone))


async def live_workers(store: Store) -> list[Heartbeat]:
    recently = datetime.now(UTC) - ALIVE_FOR
    return [each for each in (await _heartbeats(store)).values() if each.at >= recently]


def _key(store: Store | Write, topic: str, name: str = "dead-letters") -> str:
    return store.key(name, topic[topic.rindex("gas.") :])


def record_dead_letter(write: Write, letter: DeadLetter) -> None:
    # Kafka has the whole of it.
    brief = {"value": letter.value and letter.value[:300], "value_base64": None}
    raw = letter.model_copy(update=brief).to_bytes()
    write.add("HSET", _key(write, letter.topic), letter.dead_letter_id, raw)
    if letter.reason.startswith(FAILED):
        write.add("SADD", _key(write, letter.topic, "failed-records"), letter.dead_letter_id)
    write.mark("clock", ALERTS)


def resolve_dead_letters(write: Write, ids: Iterable[str]) -> None:
    for each in ids:
        write.add("HDEL", _key(write, each.split("/")[0]), each)
        write.add("SREM", _key(write, each.split("/")[0], "failed-records"), each)
    write.mark("clock", ALERTS)


async def dead_letter_counts(store: Store) -> dict[str, int]:
    plan = Plan()
    for topic in INPUT_TOPICS:
        plan.add("HLEN", _key(store, topic))
    return dict(zip(INPUT_TOPICS, await store.redis.read(plan), strict=True))


async def failed_records(store: Store) -> dict[str, list[str]]:
    """By topic: the open dead letters that are Citygate's own fault."""
    plan = Plan()
    for topic in INPUT_TOPICS:
        plan.add("SMEMBERS", _key(store, topic, "failed-records"))
    found = zip(INPUT_TOPICS, await store.redis.read(plan), strict=True)
    return {topic: sorted(map(bytes.decode, ids)) for topic, ids in found}


async def dead_letters(store: Store, most: int | None = None) -> list[DeadLetter]:
    letters: dict[bytes, bytes] = {}
    for topic in INPUT_TOPICS:
        cursor = None
        while cursor != b"0" and (most is None or len(letters) < most):
            cursor, found = await store.redis.ask(
                "HSCAN", _key(store, topic), cursor or 0, "COUNT", 500
            )
            letters.update(zip(found[::2], found[1::2], strict=True))
    parsed = map(DeadLetter.model_validate_json, letters.values())
    return sorted(parsed, key=lambda each: (each.topic, each.partition, each.offset))[:most]
