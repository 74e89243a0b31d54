"""What has been billed: each line's latest revision, every entry, and the trade decisions."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from citygate.rules.calendar import days_of
from citygate.rules.lines import Booked, Line, restate, split_line_id
from citygate.store.connection import Plan, pairs
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate_contracts import LedgerEntry, TradeDecision, topics


async def booked(
    store: Store, periods: Iterable[str], kinds: Collection[str] | None = None
) -> dict[str, Booked]:
    plan = Plan()
    for period in periods:
        plan.add("HGETALL", store.key("lines", period))
    return {
        name: Booked(int(revision), Decimal(amount))
        for reply in await store.redis.read(plan)
        for name, value in pairs(reply).items()
        if kinds is None or name[: name.index("/")] in kinds
        for revision, amount in [value.decode().split()]
    }


def record(write: Write, entry: LedgerEntry, raw: bytes) -> None:
    write.add(
        "HSET", write.key("lines", entry.period), entry.line_id, f"{entry.revision} {entry.amount}"
    )
    write.add("HSET", write.key("entries", entry.period[:7]), entry.event_id, raw)
    if entry.booked_at:
        write.add("ZADD", write.key("booked-at"), int(entry.booked_at.timestamp()), entry.event_id)


async def book(
    store: Store,
    write: Write,
    service: str,
    lines: Sequence[Line],
    periods: Sequence[str],
    kinds: Collection[str],
    now: datetime | None,
) -> int:
    """Restate these kinds in these periods to `lines`. Returns how many entries that took."""
    entries = list(restate(lines, await booked(store, periods, kinds), now))
    for entry in entries:
        raw = entry.to_bytes()
        record(write, entry, raw)
        emit(write, service, topics.ledger_topic(entry.kind), entry.account_id, raw, entry.line_id)
    held: dict[str, dict[str, Sequence[str]]] = {}
    for line in lines:
        if line.amount is None:
            held.setdefault(f"{service}/{line.period}", {})[line.line_id] = line.missing
    write.set_fields(write.key("held"), {scope: json.dumps(own) for scope, own in held.items()})
    if free := [scope for period in periods if (scope := f"{service}/{period}") not in held]:
        write.add("HDEL", write.key("held"), *free)
    return len(entries)


async def held_lines(store: Store) -> dict[str, list[str]]:
    """Each held line, and what it is missing."""
    scopes = await store.redis.hash(store.key("held"))
    return dict(sorted(pair for lines in scopes.values() for pair in json.loads(lines).items()))


async def _entries(store: Store, month: str, event_ids: Sequence[str]) -> list[LedgerEntry]:
    found = await store.redis.fields(store.key("entries", month), event_ids)
    return [LedgerEntry.model_validate_json(raw) for raw in found if raw]


async def booked_in(store: Store, month: str) -> dict[str, Booked]:
    return await booked(store, [month, *(day.isoformat() for day in days_of(month))])


async def latest_entries(store: Store, month: str) -> list[LedgerEntry]:
    lines = sorted((await booked_in(store, month)).items(), key=lambda kv: split_line_id(kv[0]))
    return await _entries(store, month, [f"{name}/{line.revision}" for name, line in lines])


async def revisions(store: Store, line_id: str) -> list[LedgerEntry]:
    period = line_id.rsplit("/", 1)[-1]
    latest = (await booked(store, [period])).get(line_id)
    numbers = range(1, latest.revision + 1 if latest else 0)
    return await _entries(store, period[:7], [f"{line_id}/{number}" for number in numbers])


async def entries_booked(store: Store, since: datetime, until: datetime) -> list[LedgerEntry]:
    bounds = int(since.timestamp()), f"({int(until.timestamp())}"
    months: dict[str, list[str]] = {}
    for event_id in await store.redis.ask("ZRANGEBYSCORE", store.key("booked-at"), *bounds):
        months.setdefault(event_id.decode().rsplit("/", 2)[1][:7], []).append(event_id.decode())
    return [e for month, ids in sorted(months.items()) for e in await _entries(store, month, ids)]


@lru_cache(maxsize=20_000)
def _decision(raw: bytes) -> TradeDecision:
    return TradeDecision.model_validate_json(raw)


async def decisions(store: Store, month: str | None = None) -> dict[str, TradeDecision]:
    stored = [] if month else await store.redis.ask("SMEMBERS", store.key("decided-months"))
    plan = Plan()
    for each in [month] if month else map(bytes.decode, stored):
        plan.add("HVALS", store.key("decisions", each))
    found = (_decision(raw) for reply in await store.redis.read(plan) for raw in reply)
    return {decision.trade_id: decision for decision in found}


def record_decision(write: Write, decision: TradeDecision) -> None:
    write.add("SADD", write.key("decided-months"), decision.month)
    write.add(
        "HSET", write.key("decisions", decision.month), decision.trade_id, decision.to_bytes()
    )


def announce_decisions(write: Write, new: Mapping[str, TradeDecision]) -> None:
    for trade_id, decision in new.items():
        record_decision(write, decision)
        raw = decision.to_bytes()
        emit(write, "settlement", topics.TRADE_DECISIONS, trade_id, raw, f"trade/{trade_id}")
