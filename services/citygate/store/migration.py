"""From format 1 to format 2. It emits nothing, and may be run by several processes or begun again.

Format 1 kept all of a day's results, a month's balances, a period's held lines and a scope's alerts
each as one value, so a write grew with the number of accounts.
"""

import asyncio
import json
import time
from datetime import date
from secrets import token_hex

import msgspec

from citygate.rules.calendar import DAY, days_from, first_day, last_day
from citygate.rules.daily import AccountDay
from citygate.rules.registers import MAX_GAP_DAYS
from citygate.store import alerts, ledger, results
from citygate.store.connection import Plan
from citygate.store.shards import load_all
from citygate.store.state import FORMAT, State, Store
from citygate.store.steps import OvertakenError, Step

_DEAD_AFTER_SECONDS = 10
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


async def _stand_by(store: Store) -> None:
    """While another process is at it. Two that kept beginning again would never finish."""
    version, moved_at = -1, time.monotonic()
    while (state := await store.state()).number("migrating"):
        if state.version("cashout") != version:
            version, moved_at = state.version("cashout"), time.monotonic()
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
            await _hold_what_waits(store, state)
            await _split_values(store, state)
        except OvertakenError:
            await _stand_by(store)
