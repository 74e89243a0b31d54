"""Every ledger entry: whole, or once it has been moved out, a stub that says where Kafka has it."""

from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from hashlib import blake2b

import msgspec
from msgspec import Struct

from citygate.store import packs
from citygate.store.connection import Plan, pairs
from citygate.store.failures import reading
from citygate.store.state import Store, Write
from citygate_contracts import LedgerEntry

_DAY_SECONDS = 86_400


class _Review(Struct):
    round: int | None = None
    approved_amount: Decimal | None = None


class _Detail(Struct):
    review: _Review = msgspec.field(default_factory=_Review)


class _Entry(Struct):
    amount: Decimal
    detail: _Detail
    booked_at: datetime | None = None


class Stub(Struct, array_like=True, frozen=True, gc=False):
    """All that the services need of an entry. Stored as is: add fields only at the end."""

    partition: int
    offset: int
    digest: bytes
    booked_at: int | None
    amount: Decimal
    review_round: int | None
    approved_amount: Decimal | None


Kept = bytes | Stub

_ENTRY = msgspec.json.Decoder(_Entry)
_STUB = msgspec.msgpack.Decoder(Stub)


def digest(entry: Kept) -> bytes:
    return entry.digest if isinstance(entry, Stub) else blake2b(entry, digest_size=8).digest()


def stub_of(raw: bytes, partition: int = 0, offset: int = 0) -> Stub:
    with reading("a ledger entry"):
        entry = _ENTRY.decode(raw)
    return Stub(
        partition=partition,
        offset=offset,
        digest=digest(raw),
        booked_at=int(entry.booked_at.timestamp()) if entry.booked_at else None,
        amount=entry.amount,
        review_round=entry.detail.review.round,
        approved_amount=entry.detail.review.approved_amount,
    )


def period_of(event_id: str) -> str:
    return event_id.rsplit("/", 2)[1]


def keep(write: Write, entry: LedgerEntry, raw: bytes) -> None:
    write.add("HSET", write.key("entries", entry.period[:7]), entry.event_id, raw)
    if entry.booked_at:
        write.add("ZADD", write.key("booked-at"), int(entry.booked_at.timestamp()), entry.event_id)


def keep_stub(write: Write, event_id: str, stub: Stub) -> None:
    """In place of the entry, if that is here."""
    period = period_of(event_id)
    write.add("ZREM", write.key("booked-at"), event_id)
    write.add("HSET", write.key("stubs", period), event_id, msgspec.msgpack.encode(stub))
    if stub.booked_at is not None:
        day = stub.booked_at // _DAY_SECONDS
        write.add("ZADD", write.key("stubs-booked-on"), day, f"{period} {day}")
    write.add("HDEL", write.key("entries", period[:7]), event_id)


async def count_whole(store: Store, months: Iterable[str]) -> int:
    plan = Plan()
    for month in months:
        plan.add("HLEN", store.key("entries", month))
    return sum(await store.redis.read(plan))


def _grouped(event_ids: Iterable[str], length: int | None = None) -> list[tuple[str, list[str]]]:
    groups: dict[str, list[str]] = {}
    for event_id in event_ids:
        groups.setdefault(period_of(event_id)[:length], []).append(event_id)
    return sorted(groups.items())


async def whole(store: Store, event_ids: Iterable[str]) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for month, ids in _grouped(event_ids, len("YYYY-MM")):
        raws = await store.redis.fields(store.key("entries", month), ids)
        found |= {event_id: raw for event_id, raw in zip(ids, raws, strict=True) if raw}
    return found


async def _stubs(store: Store, period: str) -> dict[str, bytes]:
    return (await packs.hashes(store, [store.key("stubs", period)]))[0]


async def kept(store: Store, event_ids: Iterable[str]) -> dict[str, Kept]:
    """Those that the store has. An entry only ever becomes a stub, so stubs are read last."""
    event_ids = list(event_ids)
    found = dict[str, Kept](await whole(store, event_ids))
    for period, ids in _grouped(each for each in event_ids if each not in found):
        stubs = await _stubs(store, period)
        with reading("a ledger entry's stub"):
            found |= {each: _STUB.decode(stubs[each]) for each in ids if each in stubs}
    return found


async def booked_between(
    store: Store, since: datetime, until: datetime, wanted: Callable[[str], bool]
) -> list[str]:
    """The ids of those of the `wanted` periods: by month, and then as they were booked."""
    first, end = int(since.timestamp()), int(until.timestamp())
    plan = Plan().add("ZRANGEBYSCORE", store.key("booked-at"), first, f"({end}", "WITHSCORES")
    days = first // _DAY_SECONDS, end // _DAY_SECONDS
    plan.add("ZRANGEBYSCORE", store.key("stubs-booked-on"), *days)
    scored, moved = await store.redis.read(plan)
    times = {name: int(at) for name, at in pairs(scored).items() if wanted(period_of(name))}
    for period in filter(wanted, {each.decode().split()[0] for each in moved}):
        stubs = await _stubs(store, period)
        with reading("a ledger entry's stub"):
            booked = {name: _STUB.decode(raw).booked_at for name, raw in stubs.items()}
        times |= {name: at for name, at in booked.items() if at is not None and first <= at < end}
    return sorted(times, key=lambda name: (period_of(name)[:7], times[name], name))
