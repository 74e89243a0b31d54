"""Checking a month three ways: recomputed from the stored facts, the ledger, and the topics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from pydantic import ValidationError

from citygate.errors import ArchivedError, BadInputError
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import LEDGERS
from citygate.operations.source import StoreSource
from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import Booked
from citygate.rules.month import Month
from citygate.store import ledger, results
from citygate_contracts import Balance, Cashout, LedgerEntry, TradeDecision, topics

_UNBOOKED = Booked(0, NO_MONEY)


@dataclass
class Verdict:
    month: str
    lines: int = 0
    held: int = 0
    reads_archived: bool = False
    """Then usage is taken from the kept daily totals."""
    differences: list[str] = field(default_factory=list)


async def _as_billing_sees_it(kafka: Kafka, month: str, faults: list[str]) -> dict[str, Booked]:
    """Also checks the four promises."""
    lines: dict[str, Booked] = {}
    digests: dict[str, int] = {}
    async for topic, records in kafka.read(await kafka.ends(LEDGERS)):
        for record in records:
            try:
                entry = LedgerEntry.model_validate_json(record.value or b"")
            except ValidationError:
                faults.append(f"{topic}/{record.partition}/{record.offset} is not a ledger entry.")
                continue
            if not entry.period.startswith(month):
                continue
            if entry.event_id in digests:
                if digests[entry.event_id] != hash(record.value):
                    faults.append(f"{entry.event_id} was published twice with different bytes.")
                continue
            digests[entry.event_id] = hash(record.value)
            before = lines.get(entry.line_id, _UNBOOKED)
            if entry.revision != before.revision + 1:
                faults.append(f"{entry.event_id} follows revision {before.revision} on {topic}.")
            if not entry.delta or entry.delta != entry.amount - before.amount:
                faults.append(f"{entry.event_id} has delta {entry.delta} after {before.amount}.")
            lines[entry.line_id] = Booked(entry.revision, before.amount + entry.delta)
    return lines


def _compare_lines(
    settled: Month, stored: Mapping[str, Booked], billed: Mapping[str, Booked]
) -> Iterator[str]:
    right: dict[str, Decimal | None] = {line.line_id: line.amount for line in settled.lines}
    for name in sorted(right.keys() | stored.keys() | billed.keys()):
        amount, kept, seen = (
            right.get(name, NO_MONEY),
            stored.get(name, _UNBOOKED),
            billed.get(name, _UNBOOKED),
        )
        if amount is not None and amount != kept.amount:
            yield f"{name}: the facts give {amount}, but the ledger has {kept.amount}."
        if kept != seen:
            yield (
                f"{name}: the ledger has {kept.amount} at revision {kept.revision}, but the topic "
                f"has {seen.amount} at revision {seen.revision}."
            )


async def _compare_views(kafka: Kafka, settled: Month) -> list[str]:
    month, wanted = settled.facts.month, (topics.CASHOUTS, topics.BALANCES, topics.TRADE_DECISIONS)
    days: dict[str, Cashout] = {}
    balances: dict[str, Balance] = {}
    decisions: dict[str, TradeDecision] = {}
    async for topic, records in kafka.read(await kafka.ends(wanted)):
        for raw in (r.value for r in records if r.value and month.encode() in r.value):
            if topic == topics.CASHOUTS:
                day = Cashout.model_validate_json(raw)
                key = f"{day.account_id}/{day.gas_day}"
                days[key] = max(days.get(key, day), day, key=lambda each: each.version)
            elif (
                topic == topics.BALANCES
                and (new := Balance.model_validate_json(raw)).month == month
            ):
                old = balances.get(new.account_id, new)
                balances[new.account_id] = max(old, new, key=lambda each: each.version)
            elif topic == topics.TRADE_DECISIONS:
                decision = TradeDecision.model_validate_json(raw)
                if decision.status == "void" or decision.trade_id not in decisions:
                    decisions[decision.trade_id] = decision
    faults = []
    for account in settled.account_days:
        key = f"{account.account_id}/{account.gas_day}"
        if key not in days:
            faults.append(f"{key}: {topics.CASHOUTS} lacks the day.")
        elif wrong := [
            k for k, v in results.view_of(account).items() if getattr(days[key], k) != v
        ]:
            faults.append(f"{key}: {topics.CASHOUTS} differs from the facts in {', '.join(wrong)}.")
    for account_id, balance in settled.balances.items():
        if (
            account_id not in balances
            or balances[account_id].balance_therms != balance.balance_therms
        ):
            faults.append(
                f"{account_id}/{month}: {topics.BALANCES} lacks {balance.balance_therms}."
            )
    stored = {each.trade_id: each for each in settled.decisions}
    published = {name: each for name, each in decisions.items() if each.month == month}
    for trade_id in sorted(stored.keys() | published.keys()):
        if stored.get(trade_id) != published.get(trade_id):
            faults.append(f"Trade {trade_id}: the store and {topics.TRADE_DECISIONS} differ.")
    return faults


async def verify(source: StoreSource, kafka: Kafka, month: str) -> Verdict:
    if month not in await source.months():
        raise BadInputError(f"The books have no day in {month}.")
    verdict = Verdict(month)
    try:
        facts = await source.facts(month, recount=True)
    except ArchivedError:
        facts, verdict.reads_archived = await source.facts(month), True
    settled = facts.settled
    stored = await ledger.booked_in((await source.open())[0], month)
    billed = await _as_billing_sees_it(kafka, month, verdict.differences)
    verdict.differences += _compare_lines(settled, stored, billed)
    verdict.differences += await _compare_views(kafka, settled)
    verdict.lines, verdict.held = len(stored), len(settled.held)
    return verdict
