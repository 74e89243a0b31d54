"""The audit: booked months are worked out again from the stored facts, slowly and without end."""

import asyncio
import time
from collections.abc import AsyncIterator
from datetime import date

from citygate.errors import DamagedStoreError
from citygate.points.recount import Rest, recounted
from citygate.rules.calendar import first_day, last_day, month_of
from citygate.rules.daily import Day
from citygate.rules.lines import Line, differences
from citygate.rules.month import fees_of_day, fees_of_month, month_end
from citygate.rules.reference import Reference
from citygate.rules.totals import MonthTotals
from citygate.rules.trading import monthly_balances
from citygate.runtime.system import Worker
from citygate.store import ledger, review
from citygate.store.audits import Audited, audited, record_audit
from citygate.store.facts import FactReader
from citygate.store.shards import EVERY_DAY, NEW_ACCOUNT, load_all
from citygate.store.state import QUEUES, TRADES, State, Store

_REST_IF_CHANGED, _REST_IF_NOT = 40, 100
"""How many times as long as it has worked the audit rests."""
_ROUND_SECONDS = 5
_LONGEST_REST_SECONDS = 60


async def audit_books(worker: Worker) -> None:
    """Every month that changed since its audit, the latest change first; then one that did not."""
    await asyncio.sleep(_ROUND_SECONDS)
    tried: set[str] = set()
    while months := await _in_turn(worker.system.store, tried):
        month, has_changed = months[0]
        rest = _resting(_REST_IF_CHANGED if has_changed else _REST_IF_NOT)
        if await audit_month(worker, month, rest) and not has_changed:
            return
        tried.add(month)


async def _in_turn(store: Store, tried: set[str]) -> list[tuple[str, bool]]:
    """The other months with booked days, and whether each has changed since its audit."""
    state, earlier = await store.state(), await audited(store)
    books = state.books
    last_booked = month_of(books.tariff.last_booked_day(books.now)) if books.now else ""
    turns = []
    for month in await store.months(books.first_gas_day):
        last, change = earlier.get(month, Audited()), state.changed(month)
        if month <= last_booked and month not in tried:
            turns.append(
                (-change if last.change != change else last.at, month, last.change != change)
            )
    return [(month, has_changed) for _, month, has_changed in sorted(turns)]


def _resting(ratio: int) -> Rest:
    """Time is taken by the wall, so the busier the process is, the longer the audit rests."""
    began = time.monotonic()

    async def rest() -> None:
        nonlocal began
        # Every wake-up costs something, so pieces of work are let add up.
        if (worked := time.monotonic() - began) > 0.02:
            await asyncio.sleep(min(worked * ratio, _LONGEST_REST_SECONDS))
            began = time.monotonic()

    return rest


async def audit_month(worker: Worker, month: str, rest: Rest) -> bool:
    """False if it had work in flight. Then nothing is concluded, until the next round."""
    store = worker.system.store
    state = await store.state()
    try:
        if not await _is_at_rest(store, state, month):
            return False
        wrong = [each async for each in _wrong_lines(store, state, month, rest)]
        if not await _is_at_rest(store, state, month):
            return False
    except DamagedStoreError as error:
        wrong = [str(error).rstrip(".")]
    step = worker.step(await store.state())
    await record_audit(step, month, state.changed(month), wrong)
    worker.counts.update(audits=1)
    return True


async def _is_at_rest(store: Store, before: State, month: str) -> bool:
    """Whether nothing booked in the month has changed since `before`, nor is about to.

    A change is first in a shard, then in a queue, and last in the month's own count of changes. It
    is looked for in that order, so it cannot slip past.
    """
    unposted = {
        day for shard in await load_all(store, await store.state()) for day in shard.unposted
    }
    state = await store.state(*QUEUES)
    books = state.books
    last = min(last_day(month), books.tariff.last_booked_day(books.now)) if books.now else date.min
    reached = range(first_day(month).toordinal() - books.tariff.reach_days, last.toordinal() + 1)
    marked = (item for queue in state.queues.values() for item in queue)
    return (
        not any(day in (EVERY_DAY, NEW_ACCOUNT) or day in reached for day in unposted)
        and not any(item == TRADES or month <= item <= str(last) for item in marked)
        and state.changed(month) == before.changed(month)
        and books.tariff is before.books.tariff
        and state.number("decisions") == before.number("decisions")
    )


async def _wrong_lines(store: Store, state: State, month: str, rest: Rest) -> AsyncIterator[str]:
    waiting = {each.line_id for each in await review.waiting(store)}
    async for period, lines, reference in _right_lines(store, state, month, rest):
        for each in differences(lines, await ledger.booked(store, [period]), reference.waits_for):
            if each.amount is not None and each.line_id not in waiting:
                yield f"{each.line_id} is {each.booked}, not {each.amount}"
        await rest()


async def _right_lines(
    store: Store, state: State, month: str, rest: Rest
) -> AsyncIterator[tuple[str, list[Line], Reference]]:
    """The steps of `settle_month`, a day at a time, so that a large month is never in memory."""
    # Not the services' own reader, which would not notice a fact that went missing.
    books, facts = state.books, FactReader(store)
    open_days = await store.open_days(max(first_day(month), books.first_gas_day), last_day(month))
    whole = books.is_month_booked(month)
    days = [day for day in open_days if whole or books.tariff.is_booked(day, books.now)]
    usage, _ = await recounted(store, state, books, days, rest=rest)
    totals: dict[str, MonthTotals] = {}
    for gas_day in days:
        known = usage.known_accounts
        reference = await facts.reference(month, books.tariff, usage.uncounted, [gas_day], known)
        day = Day(gas_day, usage.tallies, reference, books.tariff, books.now)
        for account in day.accounts:
            totals.setdefault(account.account_id, MonthTotals(account.account_id)).add(account)
        fees, _ = fees_of_day(gas_day, day.accounts, reference, books)
        yield str(gas_day), [*day.lines, *fees], reference
    reference = await facts.reference(month, books.tariff, usage.uncounted)
    balances = monthly_balances(totals.values(), (await ledger.decisions(store, month)).values())
    fees, _ = fees_of_month(month, list(totals.values()), reference, books)
    cashouts, _ = month_end(month, balances, reference, books)
    yield month, [*fees, *cashouts], reference
