"""Alerts that belong to no one day: conflicts, dead letters, odd prices, archived months."""

from collections.abc import Sequence

from citygate.rules.alerts import alerts as grouped
from citygate.rules.alerts import price_alerts
from citygate.rules.reference import prices_from, without_aliases
from citygate.runtime.point_facts import TABLES
from citygate.runtime.service import System, Worker
from citygate.runtime.transactions import gather_all
from citygate.store import alerts, facts, monitoring
from citygate.store.shards import Shard, load_all
from citygate.store.state import ALERTS, State, Write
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


async def review_inputs(worker: Worker, state: State) -> None:
    system, store, books = worker.system, worker.system.store, state.books
    shards = await load_all(store, state)
    raised = []
    for name in INPUTS.keys() - {"index-prices"}:
        raised += await _conflicts(system, shards, name)
    # Two names of one index conflict too, and only the tariff knows which names those are.
    prices = without_aliases(await system.facts.versions("index-prices"), books.tariff)
    clashes = sorted(key.replace("\x1f", " ") for key, each in prices.items() if each.conflict)
    raised += grouped("conflict", INPUTS["index-prices"].topic, clashes)
    raised += price_alerts(prices_from(prices, books.tariff), books.first_gas_day)
    for topic, count in (await monitoring.dead_letter_counts(store)).items():
        raised += grouped("dead_letters", topic, [], count)
    for month in {month for shard in shards for month in shard.meta.wanted}:
        raised += grouped("archived_month", month, [], 1)
    write = Write(store)
    write.done("clock", state, [ALERTS])
    raised.sort(key=lambda alert: alert.alert_id)
    await alerts.reconcile(store, write, "clock", [alerts.INPUTS], raised)
    await worker.commit(write)
