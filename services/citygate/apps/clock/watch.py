"""Alerts that belong to no one day: conflicts, dead letters, odd figures, faults, archiving."""

import asyncio
from collections.abc import Sequence

from citygate.errors import DamagedStoreError
from citygate.points.facts import TABLES
from citygate.points.transactions import gather_all
from citygate.rules.alerts import alerts as grouped
from citygate.rules.alerts import price_alerts
from citygate.rules.calendar import month_of
from citygate.rules.doubts import input_doubts, odd_rates
from citygate.rules.month import Books
from citygate.runtime.decisions import follow_decisions
from citygate.runtime.rounds import RETRY_SECONDS
from citygate.runtime.system import System, Worker
from citygate.store import alerts, facts, monitoring, review
from citygate.store.shards import Shard
from citygate.store.state import ALERTS, State
from citygate_contracts import INPUTS, Alert


async def _conflicts(system: System, shards: Sequence[Shard], name: str) -> list[Alert]:
    if name in TABLES:
        found = await gather_all(shard.conflicts(name) for shard in shards)
        count, keys = sum(n for n, _ in found), sorted(key for _, some in found for key in some)
    else:
        keys = await facts.conflicts(system.store, name)
        count = len(keys)
    return grouped(
        "conflict", INPUTS[name].topic, [key.replace("\x1f", " ") for key in keys], count
    )


def _fault_alerts(state: State) -> list[Alert]:
    reasons: dict[tuple[str, str], set[str]] = {}
    for fault, why in state.faults.items():
        code, subject, _ = fault.split("/")
        reasons.setdefault((code, subject), set()).add(why.rstrip("."))
    return [alert for what, own in reasons.items() for alert in grouped(*what, sorted(own))]


async def review_inputs(worker: Worker) -> None:
    system, store = worker.system, worker.system.store
    state = await store.state(worker.name)
    if not state.queues[worker.name]:
        return
    raised = _fault_alerts(state)
    try:
        raised += await _input_alerts(system, state)
    except DamagedStoreError as error:
        # Others' failures, which may have the same cause, must still be told.
        raised = [each for each in raised if each.alert_id != f"service_failing/{worker.name}"]
        raised += grouped("service_failing", worker.name, [str(error).rstrip(".")])
    await alerts.reconcile(step := worker.step(state), [alerts.INPUTS], raised)
    await step.finish([ALERTS])


async def _doubts(system: System, books: Books, accounts: set[str]) -> list[Alert]:
    tariff, since = books.tariff, books.first_gas_day
    reference = await system.facts.reference(month_of(since), tariff, {})
    customers = await system.facts.customers([e.month for e in reference.transition_costs], tariff)
    return [
        *price_alerts(reference.prices, since),
        *input_doubts(reference, accounts, tariff, since, books.now),
        *odd_rates(reference, customers, tariff),
    ]


async def follow_people(worker: Worker) -> None:
    """For a decision whose command died once Kafka had it."""
    await asyncio.sleep(RETRY_SECONDS)
    await follow_decisions(worker.system)


async def _input_alerts(system: System, state: State) -> list[Alert]:
    store, books = system.store, state.books
    shards = [Shard(store, state, number) for number in range(state.shards)]
    summaries = await gather_all(shard.summary() for shard in shards)
    raised = []
    for name in INPUTS.keys() - {"index-prices"}:
        raised += await _conflicts(system, shards, name)
    clashes = [key.replace("\x1f", " ") for key in await system.facts.price_conflicts(books.tariff)]
    raised += grouped("conflict", INPUTS["index-prices"].topic, clashes)
    raised += await _doubts(system, books, {name for each in summaries for name in each.accounts})
    months: dict[str, list[str]] = {}
    for item in await review.waiting(store):
        months.setdefault(item.period[:7], []).append(item.line_id)
    raised += [alert for each in months.items() for alert in grouped("awaiting_review", *each)]
    for topic, count in (await monitoring.dead_letter_counts(store)).items():
        raised += grouped("dead_letters", topic, [], count)
    for topic, ids in (await monitoring.failed_records(store)).items():
        raised += grouped("failed_records", topic, ids)
    for month in {month for each in summaries for month in each.wanted}:
        raised += grouped("archived_month", month, [], 1)
    return raised
