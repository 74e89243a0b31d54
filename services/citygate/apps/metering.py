"""Meter reads in; each account's usage by day, in the store."""

import random
import time
from datetime import date
from functools import partial
from typing import Any

from citygate.rules.calendar import month_of
from citygate.rules.intervals import interval_of
from citygate.rules.reads import read_of
from citygate.rules.registers import reading_of
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Stamp, Version
from citygate.runtime.backlog import until
from citygate.runtime.derived_reads import store_intervals, store_readings
from citygate.runtime.handlers import by_point
from citygate.runtime.intake import BULK_RECORDS
from citygate.runtime.plain_reads import of_booked_days, sort_plain_reads
from citygate.runtime.point_facts import TABLES, store_reads
from citygate.runtime.service import Service, System, Worker
from citygate.runtime.tallies import days_to_count, recount, uncounted
from citygate.runtime.transactions import in_every_shard
from citygate.store.shards import Shard, load_all
from citygate.store.state import State
from citygate_contracts import INPUTS, inputs

_LONGEST_DEFERRAL_SECONDS = 60


def _read(fact: inputs.MeterReadKey, stamp: Stamp, _: Tariff) -> tuple[str, Version[Any]]:
    return fact.gas_day.isoformat(), read_of(fact, stamp)


def _interval(
    fact: inputs.IntervalReadKey, stamp: Stamp, tariff: Tariff
) -> tuple[str, Version[Any]]:
    return tariff.gas_day_at(fact.start).isoformat(), interval_of(fact, stamp)


def _reading(
    fact: inputs.RegisterReadKey, stamp: Stamp, tariff: Tariff
) -> tuple[str, Version[Any]]:
    return month_of(tariff.gas_day_at(fact.read_at)), reading_of(fact, stamp)


def _needs_counting(shard: Shard, days: list[date]) -> bool:
    return shard.meta.recounts < len(shard.state.recounts) or bool(uncounted(shard, days))


async def _uncounted(system: System, state: State) -> tuple[list[date], list[Shard]]:
    days = days_to_count(state, await system.store.open_days())
    return days, [
        each for each in await load_all(system.store, state) if _needs_counting(each, days)
    ]


async def count_days(system: System) -> bool:
    """Count some of the days that have no true tally. False if there are none."""
    state = await system.store.state()
    days, shards = await _uncounted(system, state)
    if not shards:
        return False
    # Copies of this service then start on different shards.
    numbers = random.sample([shard.number for shard in shards], len(shards))
    await in_every_shard(system, partial(recount, days=days, pace=system.pace), numbers)
    return True


async def _work(worker: Worker) -> bool:
    system = worker.system
    # A day that needs counting always waits in the cashout service's queue.
    state = await system.store.state("cashout")
    if not state.queues["cashout"] or not (await _uncounted(system, state))[1]:
        return False
    topics = [INPUTS[name].topic for name in TABLES]
    give_up_at = time.monotonic() + _LONGEST_DEFERRAL_SECONDS

    async def backlog_is_stored() -> bool:
        lag = sum((await system.backlog.lags(topics)).values())
        return lag <= BULK_RECORDS or time.monotonic() > give_up_at

    await until(backlog_is_stored)
    return await count_days(system)


SERVICE = Service(
    "metering",
    by_point("meter-reads", _read, store_reads, sort_plain_reads, piles=True)
    | by_point("interval-reads", _interval, store_intervals)
    | by_point("register-reads", _reading, store_readings),
    _work,
    urgent={INPUTS["meter-reads"].topic: of_booked_days},
)
