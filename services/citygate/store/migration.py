"""From format 1 to format 2. It emits nothing, and may be run by several processes or begun again.

Format 1 kept all of a day's results, a month's balances, a period's held lines and a scope's alerts
each as one value, so a write grew with the number of accounts. It kept register readings by
month, so each one rewrote all the month's others.
"""

import asyncio
import json
import time
from datetime import date
from itertools import groupby
from secrets import token_hex

import msgspec

from citygate.rules.calendar import DAY, days_from, first_day, last_day
from citygate.rules.daily import AccountDay
from citygate.rules.registers import MAX_GAP_DAYS, Dials
from citygate.rules.versions import Cell
from citygate.store import alerts, ledger, results
from citygate.store.connection import Plan
from citygate.store.shards import READINGS, Shard, load_all
from citygate.store.state import FORMAT, State, Store
from citygate.store.steps import OvertakenError, Step

_DEAD_AFTER_SECONDS = 10
_POINTS_AT_ONCE = 50
_DAYS = msgspec.msgpack.Decoder(list[AccountDay])
_BALANCES = msgspec.msgpack.Decoder(dict[str, results.StoredBalance])


async def _split_month(step: Step, month: str) -> None:
    store = step.store
    for day in await store.redis.ask("HKEYS", key := store.key("results", month)):
        for account in _DAYS.decode(await store.redis.ask("HGET", key, day) or b"\x90"):
            results.put_day(await step.room(), account)
        step.write.add("HDEL", key, day)
    await step.flush()
    await results.add_up(step, month)
    if raw := await store.redis.ask("HGET", store.key("balances"), month):
        for account_id, balance in _BALANCES.decode(raw).items():
            results.put_balance(await step.room(), month, account_id, balance)
        step.write.add("HDEL", store.key("balances"), month)


async def _split_values(store: Store, state: State) -> None:
    step = Step(store, state, "cashout")
    for month in await store.months(state.books.first_gas_day):
        await _split_month(step, month)
    for group, lines in (await ledger.held_in_format_1(store)).items():
        for name, missing in lines.items():
            ledger.HELD.put(await step.room(), group, name, json.dumps(missing).encode())
    await alerts.restore(step, await alerts.of_format_1(store))
    # Format 1 did not note the days that name strangers, so any may.
    for day in await store.open_days():
        (await step.room()).note_strangers(day, any_named=True)
    for name in ("held", "alerts", "balances"):
        step.write.add("UNLINK", store.key(name))
    step.write.add("HDEL", step.write.meta, "migrating")
    await step.flush()


async def _hold_what_waits(store: Store, state: State) -> None:
    """Format 1 noted which months a change waited for, but not which days it bears on."""
    gap, reach = DAY * (MAX_GAP_DAYS + 1), DAY * state.books.tariff.reach_days
    for shard in await load_all(store, state):
        meta = shard.meta
        for month in meta.wanted:
            first, last = first_day(month) - gap, last_day(month) + 2 * gap
            meta.underived |= meta.fresh & set(map(date.toordinal, days_from(first, last)))
            meta.frozen |= meta.fresh & set(map(date.toordinal, days_from(first, last + reach)))
        if meta.wanted and not await shard.commit(leased=False):
            raise OvertakenError


async def _split_readings(shard: Shard, month: str) -> None:
    gas_day_of = shard.state.books.tariff.gas_day_of
    points = sorted(await shard.points_in(READINGS, [month]))
    for at in range(0, len(points), _POINTS_AT_ONCE):
        cells = (await shard.fetch(READINGS, {month: points[at : at + _POINTS_AT_ONCE]}))[month]
        days: dict[str, dict[str, Cell[Dials]]] = {}
        for point, cell in cells.items():
            for day, own in groupby(cell, lambda reading: gas_day_of(reading.slot)):
                days.setdefault(day.isoformat(), {})[point] = tuple(own)
        await shard.fetch(READINGS, days)
        for section, own_cells in days.items():
            shard.put(READINGS, section, own_cells)
        await _commit(shard)
    shard.drop(READINGS, month)
    await _commit(shard)


async def _commit(shard: Shard) -> None:
    if not await shard.commit(leased=False):
        raise OvertakenError
    await shard.load()


async def _split_shards(store: Store, state: State) -> None:
    for shard in await load_all(store, state):
        await shard.shut_out_format_1()
        await shard.load()
        for month in sorted(shard.meta.sections.get(READINGS.name, ())):
            if month == month[:7] and shard.has(READINGS, month):
                await _split_readings(shard, month)


async def _stand_by(store: Store) -> None:
    """While another process is at it. Two that kept beginning again would never finish."""
    seen, moved_at = -1, time.monotonic()
    while (state := await store.state()).number("migrating"):
        writes = state.version("cashout") + sum(s.version for s in await load_all(store, state))
        if writes != seen:
            seen, moved_at = writes, time.monotonic()
        if time.monotonic() > moved_at + _DEAD_AFTER_SECONDS:
            return
        await asyncio.sleep(0.1)


async def migrate(store: Store) -> None:
    """Call it before the store's state is first read."""
    if await store.format() == 1:
        # The new generation stops any service of the earlier release at its next write.
        plan, meta = Plan(), store.key("meta")
        plan.guard(meta, "format", "1")
        plan.set_fields(meta, {"format": FORMAT, "generation": token_hex(8), "migrating": 1})
        await store.redis.write(plan)
    while await store.format() and (state := await store.state()).number("migrating"):
        try:
            await _split_shards(store, state)
            await _hold_what_waits(store, state)
            await _split_values(store, state)
        except OvertakenError:
            await _stand_by(store)
