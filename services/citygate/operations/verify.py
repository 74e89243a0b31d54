"""Checking a month three ways: recomputed from the facts, the ledger, and the topics."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from citygate.errors import BadInputError, DamagedStoreError
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import LEDGERS
from citygate.operations.source import StoreSource
from citygate.operations.topic_facts import TopicFacts
from citygate.rules.amounts import NO_MONEY
from citygate.rules.daily import AccountDay
from citygate.rules.lines import Booked, differences
from citygate.rules.month import Month
from citygate.runtime.outputs import emitted
from citygate.store import ledger, results
from citygate_contracts import Balance, Cashout, LedgerEntry, TradeDecision, topics

UNBOOKED = Booked(0, NO_MONEY)


@dataclass
class Verdict:
    month: str
    lines: int = 0
    held: int = 0
    waiting: int = 0
    reads_archived: bool = False
    """Then some days' usage is taken from the kept daily totals."""
    differences: list[str] = field(default_factory=list)


async def as_billing_sees_it(kafka: Kafka, month: str, faults: list[str]) -> dict[str, Booked]:
    """Also checks the four promises."""
    digests: dict[str, int] = {}
    revisions: dict[str, list[tuple[int, Decimal, Decimal]]] = {}
    latest: dict[tuple[str, int], int] = {}
    async for entry, record in emitted(kafka, LEDGERS, LedgerEntry, faults):
        if not entry.period.startswith(month):
            continue
        if entry.event_id in digests:
            if digests[entry.event_id] != hash(record.value):
                faults.append(f"{entry.event_id} was published twice with different bytes.")
            continue
        digests[entry.event_id] = hash(record.value)
        revisions.setdefault(entry.line_id, []).append((entry.revision, entry.amount, entry.delta))
        # Partitions that were added under an earlier release hold later revisions, in no order.
        place = entry.line_id, record.partition
        if entry.revision < latest.get(place, 0):
            faults.append(f"{entry.event_id} follows revision {latest[place]} on {record.topic}.")
        latest[place] = entry.revision
    lines = {}
    for name, own in revisions.items():
        before = UNBOOKED
        for revision, amount, delta in sorted(own):
            if revision != before.revision + 1:
                faults.append(f"{name}/{revision} follows revision {before.revision}.")
            if not delta or delta != amount - before.amount:
                faults.append(f"{name}/{revision} has delta {delta} after {before.amount}.")
            lines[name] = before = Booked(revision, before.amount + delta)
    return lines


def _compare_lines(
    settled: Month,
    stored: Mapping[str, Booked],
    billed: Mapping[str, Booked],
    waiting: Container[str],
) -> Iterator[str]:
    for name, kept, amount in differences(settled.lines, stored, settled.facts.reference.waits_for):
        if amount is not None and name not in waiting:
            yield f"{name}: the facts give {amount}, but the ledger has {kept}."
    for name in sorted(stored.keys() | billed.keys()):
        if (own := stored.get(name, UNBOOKED)) != (seen := billed.get(name, UNBOOKED)):
            yield (
                f"{name}: the ledger has {own.amount} at revision {own.revision}, but the topic "
                f"has {seen.amount} at revision {seen.revision}."
            )


async def _compare_days(
    kafka: Kafka, settled: Month, waiting: Container[str], faults: list[str]
) -> None:
    days: dict[str, Cashout] = {}
    async for day, _ in emitted(kafka, [topics.CASHOUTS], Cashout, faults):
        if day.gas_day.isoformat().startswith(settled.facts.month):
            key = f"{day.account_id}/{day.gas_day}"
            days[key] = max(days.get(key, day), day, key=lambda each: each.version)
    for account in _counted_days(settled):
        key, view = (
            f"{account.account_id}/{account.gas_day}",
            results.view_of(results.as_shown(account, waiting)),
        )
        if key not in days:
            faults.append(f"{key}: {topics.CASHOUTS} lacks the day.")
        elif wrong := [name for name, value in view.items() if getattr(days[key], name) != value]:
            faults.append(f"{key}: {topics.CASHOUTS} differs from the facts in {', '.join(wrong)}.")


async def _compare_balances(kafka: Kafka, settled: Month, faults: list[str]) -> None:
    month, seen = settled.facts.month, dict[str, Balance]()
    async for new, _ in emitted(kafka, [topics.BALANCES], Balance, faults):
        if new.month == month:
            seen[new.account_id] = max(seen.get(new.account_id, new), new, key=lambda b: b.version)
    for account_id, balance in (
        () if settled.facts.reference.uncounted else settled.balances.items()
    ):
        if account_id not in seen or seen[account_id].balance_therms != balance.balance_therms:
            faults.append(
                f"{account_id}/{month}: {topics.BALANCES} lacks {balance.balance_therms}."
            )


async def _compare_decisions(kafka: Kafka, settled: Month, faults: list[str]) -> None:
    published: dict[str, TradeDecision] = {}
    async for each, _ in emitted(kafka, [topics.TRADE_DECISIONS], TradeDecision, faults):
        if each.month == settled.facts.month and (
            each.status == "void" or each.trade_id not in published
        ):
            published[each.trade_id] = each
    stored = {each.trade_id: each for each in settled.decisions}
    for trade_id in sorted(stored.keys() | published.keys()):
        if stored.get(trade_id) != published.get(trade_id):
            faults.append(f"Trade {trade_id}: the store and {topics.TRADE_DECISIONS} differ.")


def _counted_days(settled: Month) -> list[AccountDay]:
    return [account for day in settled.days if not day.waits_for for account in day.accounts]


def _compare_facts(stored: Month, whole: Month) -> Iterator[str]:
    """A fact that the store has lost shows here even before it has moved any money."""
    one, other = (
        {(d.account_id, d.gas_day): results.view_of(d) for d in _counted_days(each)}
        for each in (stored, whole)
    )
    for account_id, day in sorted(
        k for k in one.keys() | other.keys() if one.get(k) != other.get(k)
    ):
        yield f"{account_id}/{day}: the facts in the store are not those on the topics."
    amounts = [{line.line_id: line.amount for line in each.lines} for each in (stored, whole)]
    for name in sorted({name for name, _ in amounts[0].items() ^ amounts[1].items()}):
        if not name.startswith("daily_cashout/"):
            yield f"{name}: the facts in the store are not those on the topics."


async def verify(
    source: StoreSource, kafka: Kafka, month: str, from_topics: TopicFacts | None = None
) -> Verdict:
    if month not in await source.months():
        raise BadInputError(f"The books have no day in {month}.")
    verdict = Verdict(month)
    faults = verdict.differences
    try:
        facts, archived = await source.recounted(month)
        stored = await ledger.booked_in((await source.open())[0], month)
    except DamagedStoreError as error:
        faults.append(str(error))
        return verdict
    settled, verdict.reads_archived = facts.settled, bool(archived and not from_topics)
    if from_topics:
        settled = (await from_topics.month_like(facts)).settled
        faults += _compare_facts(facts.settled, settled)
    waiting = {each.line_id for each in await source.waiting(month)}
    billed = await as_billing_sees_it(kafka, month, faults)
    faults += _compare_lines(settled, stored, billed, waiting)
    await _compare_days(kafka, settled, waiting, faults)
    for compare in (_compare_balances, _compare_decisions):
        await compare(kafka, settled, faults)
    verdict.lines, verdict.held = len(stored), len(settled.held)
    verdict.waiting = len(waiting)
    return verdict
