"""Who entered and decided what, and the offers and postings that stand."""

import zlib
from collections.abc import Callable, Iterable
from typing import TypeVar

import msgspec

from citygate.rules.entries import AuditLine, EnteredFact, Offer, Posting
from citygate.store.failures import reading
from citygate.store.state import Store, Write

T = TypeVar("T")

_LINES_AT_ONCE = 1000
_encode = msgspec.json.encode


def add_to_audit(write: Write, line: AuditLine) -> None:
    write.add("HSET", write.key("audit-trail"), line.number, _encode(line))


async def audit(
    store: Store, last: int, wanted: Callable[[AuditLine], bool], most: int
) -> list[AuditLine]:
    """From the line numbered `last` backwards."""
    lines: list[AuditLine] = []
    while last > 0 and len(lines) < most:
        numbers = range(last, last := max(last - _LINES_AT_ONCE, 0), -1)
        found = await store.redis.fields(store.key("audit-trail"), list(map(str, numbers)))
        with reading("the audit trail"):
            lines += filter(wanted, (msgspec.json.decode(e, type=AuditLine) for e in found if e))
    return lines[:most]


def put_facts(write: Write, number: int, facts: Iterable[EnteredFact]) -> None:
    periods: dict[str, list[EnteredFact]] = {}
    for fact in facts:
        periods.setdefault(fact.period, []).append(fact)
    for period, own in periods.items():
        write.add("HSET", write.key("entered", period), number, zlib.compress(_encode(own)))


async def facts(store: Store, period: str) -> list[EnteredFact]:
    """Oldest first."""
    stored = await store.redis.hash(store.key("entered", period))
    with reading("entered facts"):
        return [
            fact
            for number in sorted(stored, key=int)
            for fact in msgspec.json.decode(zlib.decompress(stored[number]), type=list[EnteredFact])
        ]


def put_offer(write: Write, offer: Offer) -> None:
    write.add("HSET", write.key("offers", offer.month), offer.offer_id, _encode(offer))


def put_posting(write: Write, posting: Posting) -> None:
    write.add("HSET", write.key("postings", posting.month), posting.account_id, _encode(posting))


async def _listed(store: Store, name: str, month: str, kind: type[T]) -> list[T]:
    stored = await store.redis.hash(store.key(name, month))
    with reading(name):
        return [msgspec.json.decode(raw, type=kind) for _, raw in sorted(stored.items())]


async def offers(store: Store, month: str) -> list[Offer]:
    return await _listed(store, "offers", month, Offer)


async def postings(store: Store, month: str) -> list[Posting]:
    return [each for each in await _listed(store, "postings", month, Posting) if each.quantity]
