"""What has been billed: each line's latest revision, every entry, and the trade decisions."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

from cachetools import LRUCache

from citygate.rules.calendar import days_of, last_day
from citygate.rules.lines import Booked, Detail, Line, restate, split_line_id, with_withdrawn
from citygate.rules.reference import Reference
from citygate.store.connection import Plan, pairs
from citygate.store.failures import reading
from citygate.store.groups import Groups
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate.store.steps import Step
from citygate_contracts import LedgerEntry, TradeDecision, topics

HELD = Groups("held")


async def _stored_lines(store: Store, periods: Iterable[str]) -> list[Any]:
    plan = Plan()
    for period in periods:
        plan.add("HGETALL", store.key("lines", period))
    return await store.redis.read(plan)


def _lines(replies: Iterable[Any], kinds: Collection[str] | None = None) -> dict[str, Booked]:
    with reading("ledger lines"):
        return {
            name: Booked(int(revision), Decimal(amount))
            for reply in replies
            for name, value in pairs(reply).items()
            if kinds is None or name[: name.index("/")] in kinds
            for revision, amount in [value.decode().split()]
        }


async def booked(
    store: Store, periods: Iterable[str], kinds: Collection[str] | None = None
) -> dict[str, Booked]:
    return _lines(await _stored_lines(store, periods), kinds)


def set_line(write: Write, line_id: str, line: Booked) -> None:
    key = write.key("lines", split_line_id(line_id)[2])
    if line.revision:
        write.add("HSET", key, line_id, f"{line.revision} {line.amount}")
    else:
        write.add("HDEL", key, line_id)


def keep_entry(write: Write, entry: LedgerEntry, raw: bytes) -> None:
    write.add("HSET", write.key("entries", entry.period[:7]), entry.event_id, raw)
    if entry.booked_at:
        write.add("ZADD", write.key("booked-at"), int(entry.booked_at.timestamp()), entry.event_id)


def service_of(kind: str) -> str:
    """The one that books lines of this kind."""
    return {"daily_cashout": "cashout", "month_end_cashout": "settlement"}.get(kind, "fees")


def emit_entry(write: Write, entry: LedgerEntry, raw: bytes) -> None:
    topic = topics.ledger_topic(entry.kind)
    emit(write, service_of(entry.kind), topic, entry.account_id, raw, entry.line_id)


async def kept_entries(store: Store, event_ids: Iterable[str]) -> dict[str, bytes]:
    months: dict[str, list[str]] = {}
    for event_id in event_ids:
        months.setdefault(event_id.rsplit("/", 2)[1][:7], []).append(event_id)
    kept: dict[str, bytes] = {}
    for month, ids in sorted(months.items()):
        found = await store.redis.fields(store.key("entries", month), ids)
        kept |= {event_id: raw for event_id, raw in zip(ids, found, strict=True) if raw}
    return kept


async def book(
    step: Step,
    lines: Sequence[Line],
    periods: Sequence[str],
    kinds: Collection[str],
    reference: Reference,
    cleared: Mapping[str, Detail] | None = None,
) -> int:
    """Restate these kinds in these periods to `lines`. Returns how many entries that took.

    Under review, only the lines that are `cleared` are, and each entry carries its note.
    """
    before, count = await booked(step.store, periods, kinds), 0
    lines = with_withdrawn(lines, before, reference.waits_for)
    due = lines
    if cleared is not None:
        due = [line for line in lines if line.line_id in cleared]
        before = {name: line for name, line in before.items() if name in cleared}
    for entry in restate(due, before, step.state.books.now):
        if cleared is not None:
            entry = entry.model_copy(
                update={"detail": entry.detail | {"review": cleared[entry.line_id]}}
            )
        write, raw, count = await step.room(), entry.to_bytes(), count + 1
        set_line(write, entry.line_id, Booked(entry.revision, entry.amount))
        keep_entry(write, entry, raw)
        emit_entry(write, entry, raw)
    held: dict[str, dict[str, bytes]] = {f"{step.service}/{period}": {} for period in periods}
    for line in (line for line in lines if line.amount is None):
        held[f"{step.service}/{line.period}"][line.line_id] = json.dumps(line.missing).encode()
    async for _ in HELD.replace(step, held):
        pass
    return count


async def held_in_format_1(store: Store) -> dict[str, dict[str, list[str]]]:
    stored = await store.redis.hash(store.key("held"))
    return {group: json.loads(lines) for group, lines in stored.items()}


async def held_lines(store: Store) -> dict[str, list[str]]:
    """Each held line, and what it is missing."""
    held = {name: json.loads(missing) for name, missing in (await HELD.values(store)).items()}
    for lines in (await held_in_format_1(store)).values():
        held |= lines
    return dict(sorted(held.items()))


async def _entries(store: Store, event_ids: Iterable[str]) -> list[LedgerEntry]:
    return list(
        map(LedgerEntry.model_validate_json, (await kept_entries(store, event_ids)).values())
    )


def _periods_of(month: str) -> list[str]:
    return [month, *(day.isoformat() for day in days_of(month))]


async def booked_in(store: Store, month: str) -> dict[str, Booked]:
    return await booked(store, _periods_of(month))


class LedgerReader:
    """Loads a period's entries again only when its lines have changed."""

    def __init__(self, store: Store, periods_kept: int) -> None:
        self._store = store
        self._periods: LRUCache[str, tuple[object, list[LedgerEntry]]] = LRUCache(periods_kept)

    async def _of_period(self, period: str, reply: Any) -> list[LedgerEntry]:
        seen, entries = self._periods.get(period, (None, []))
        if seen != reply:
            known = {entry.event_id: entry for entry in entries}
            ids = [f"{name}/{line.revision}" for name, line in sorted(_lines([reply]).items())]
            new = await _entries(self._store, [each for each in ids if each not in known])
            known |= {entry.event_id: entry for entry in new}
            entries = [known[each] for each in ids if each in known]
            self._periods[period] = len(entries) == len(ids) and reply, entries
        return entries

    async def latest_entries(self, month: str) -> list[LedgerEntry]:
        replies = await _stored_lines(self._store, periods := _periods_of(month))
        found = [await self._of_period(*each) for each in zip(periods, replies, strict=True)]
        # They are in order of period already, and a sort by one text is much the fastest.
        entries = sorted(chain.from_iterable(found), key=attrgetter("account_id"))
        return sorted(entries, key=attrgetter("kind"))


async def revisions(store: Store, line_id: str) -> list[LedgerEntry]:
    period = line_id.rsplit("/", 1)[-1]
    latest = (await booked(store, [period])).get(line_id)
    numbers = range(1, latest.revision + 1 if latest else 0)
    return await _entries(store, [f"{line_id}/{number}" for number in numbers])


async def entries_booked(store: Store, since: datetime, until: datetime) -> list[LedgerEntry]:
    bounds = int(since.timestamp()), f"({int(until.timestamp())}"
    event_ids = await store.redis.ask("ZRANGEBYSCORE", store.key("booked-at"), *bounds)
    return await _entries(store, map(bytes.decode, event_ids))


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


def emit_decision(write: Write, decision: TradeDecision, raw: bytes) -> None:
    trade_id = decision.trade_id
    emit(write, "settlement", topics.TRADE_DECISIONS, trade_id, raw, f"trade/{trade_id}")


async def announce_decisions(step: Step, new: Mapping[str, TradeDecision]) -> None:
    for decision in new.values():
        record_decision(write := await step.room(), decision)
        emit_decision(write, decision, decision.to_bytes())
        write.mark_days("cashout", last_day(decision.month), last_day(decision.month))
        write.mark(step.service, decision.month)
