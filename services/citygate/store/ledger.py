"""What has been billed: each line's latest revision, and the trade decisions."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

from citygate.rules.calendar import days_of, last_day
from citygate.rules.lines import Booked, Detail, Line, changed, restate, split_line_id
from citygate.rules.reference import Reference
from citygate.store import packs, workings
from citygate.store.connection import Plan
from citygate.store.failures import reading
from citygate.store.groups import Groups
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate.store.steps import Step
from citygate_contracts import LedgerEntry, TradeDecision, topics

HELD = Groups("held")


async def stored_lines(store: Store, periods: Iterable[str]) -> list[dict[str, bytes]]:
    return await packs.hashes(store, (store.key("lines", period) for period in periods))


def lines_in(
    stored: Iterable[Mapping[str, bytes]], kinds: Collection[str] | None = None
) -> dict[str, Booked]:
    with reading("ledger lines"):
        return {
            name: Booked(int(revision), Decimal(amount))
            for own in stored
            for name, value in own.items()
            if kinds is None or name[: name.index("/")] in kinds
            for revision, amount in [value.decode().split()]
        }


async def booked(
    store: Store, periods: Iterable[str], kinds: Collection[str] | None = None
) -> dict[str, Booked]:
    return lines_in(await stored_lines(store, periods), kinds)


def set_line(write: Write, line_id: str, line: Booked) -> None:
    key = write.key("lines", split_line_id(line_id)[2])
    if line.revision:
        write.add("HSET", key, line_id, f"{line.revision} {line.amount}")
    else:
        packs.remove(write, key, line_id)


def event_ids(line_id: str, revisions: int) -> list[str]:
    return [f"{line_id}/{number + 1}" for number in range(revisions)]


def service_of(kind: str) -> str:
    """The one that books lines of this kind."""
    return {"daily_cashout": "cashout", "month_end_cashout": "settlement"}.get(kind, "fees")


def emit_entry(write: Write, entry: LedgerEntry, raw: bytes) -> None:
    topic = topics.ledger_topic(entry.kind)
    emit(write, service_of(entry.kind), topic, entry.account_id, raw, entry.line_id)


def keys_to_book(step: Step, periods: Iterable[str]) -> list[str]:
    """The hashes that `book` reads."""
    store, keys = step.store, []
    for period in periods:
        keys += [store.key("lines", period), HELD.key(store, f"{step.service}/{period}")]
    return keys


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
    stored = await packs.hashes_for(step, (step.store.key("lines", each) for each in periods))
    before, count = lines_in(stored, kinds), 0
    found = changed(lines, before, reference.waits_for)
    due = {name: line for name, line in found.items() if cleared is None or name in cleared}
    before = {name: before[name] for name in due if name in before}
    for entry in restate(due.values(), before, step.state.books.now):
        if cleared is not None:
            entry = entry.model_copy(
                update={"detail": entry.detail | {"review": cleared[entry.line_id]}}
            )
        write, raw, count = await step.room(), entry.to_bytes(), count + 1
        set_line(write, entry.line_id, Booked(entry.revision, entry.amount))
        workings.keep(write, entry, raw)
        emit_entry(write, entry, raw)
    held: dict[str, dict[str, bytes]] = {f"{step.service}/{period}": {} for period in periods}
    for line in (line for line in found.values() if line.amount is None):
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


def periods_of(month: str) -> list[str]:
    return [month, *(day.isoformat() for day in days_of(month))]


async def booked_in(store: Store, month: str) -> dict[str, Booked]:
    return await booked(store, periods_of(month))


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
