"""Marked days in; daily results, daily cashouts and running monthly balances out."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import date

from citygate.rules.alerts import outage_alerts
from citygate.rules.calendar import month_of
from citygate.rules.daily import Day
from citygate.rules.month import alerts_of_day
from citygate.rules.reference import Reference
from citygate.rules.review import Waiting
from citygate.rules.trading import monthly_balances
from citygate.runtime.readiness import by_month
from citygate.runtime.review import Review, unready
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store import alerts, ledger, packs, results, review
from citygate.store.state import TRADES, State
from citygate.store.steps import Step
from citygate_contracts import topics

router = Router("cashout")
router.publisher(topics.SETTLEMENTS, topics.CASHOUTS, topics.BALANCES, topics.ALERTS)

_ACCOUNT_DAYS_PER_STEP = 2000
Waits = dict[str, list[Waiting]]
"""By gas day."""


@router.job
async def cash_out_marked_days(worker: Worker) -> None:
    system = worker.system
    # Beside the next batch of reads, the money that has waited longest would take twice as long.
    async with system.right_of_way:
        state = await system.store.state(worker.name)
        if len(queue := state.queues[worker.name]) > 1:
            accounts = len((await system.usage.read(state, [])).known_accounts)
        else:
            accounts = len(queue)
        steps = _steps(state, max(_ACCOUNT_DAYS_PER_STEP // (accounts + 1), 1))
        if first := next(steps, None):
            await _cash_out(worker, first)
    for days in steps:
        await _cash_out(worker, days)


def _steps(state: State, most: int) -> Iterator[list[date]]:
    """A few days of one month at a time. Money goes first, so booked days do."""
    books = state.books
    for booked in (True, False):
        for _, marks in by_month(state.queues[router.name]):
            marked = sorted(map(date.fromisoformat, marks))
            days = [day for day in marked if books.tariff.is_booked(day, books.now) == booked]
            yield from (days[at : at + most] for at in range(0, len(days), most))


async def _cash_out(worker: Worker, marked: Sequence[date]) -> None:
    system, state = worker.system, await worker.system.store.state(worker.name)
    queue, books = state.queues[worker.name], state.books
    marked = sorted(set(marked) - await unready(worker, state, marked))
    usage = await system.usage.read(state, [day for day in marked if day >= books.first_gas_day])
    # A day that is still to be counted stays in the queue.
    if not (done := [day for day in marked if day not in usage.pending and str(day) in queue]):
        return
    step = worker.step(state, (queue[str(day)] for day in done))
    if ready := [day for day in done if day >= books.first_gas_day]:
        month, known = month_of(ready[0]), usage.known_accounts
        reference, _ = await asyncio.gather(
            system.facts.reference(month, books.tariff, usage.uncounted, ready, known),
            packs.read_ahead(step, ledger.keys_to_book(step, map(str, ready))),
        )
        days = [
            Day(day, usage.tallies, reference, books.tariff, books.now, system.days.get(day))
            for day in ready
        ]
        system.days.update({day.gas_day: day for day in days})
        entries, waiting = await _book(step, days, reference)
        if entries:
            # The relay sends the money while the rest is written up.
            await step.flush()
        await _write_up(step, month, days, waiting)
        await _pass_on(step, month, days)
        worker.counts.update(days=len(days), entries=entries)
    await step.finish(map(str, done))


async def _book(step: Step, days: Sequence[Day], reference: Reference) -> tuple[int, Waits]:
    """Returns how many entries it took, and what waits for review instead."""
    desk = Review(step.store, step.state)
    verdicts = {str(day.gas_day): await desk.of_day(day) for day in days}
    cleared = {
        name: note for each in verdicts.values() for name, note in (each.cleared or {}).items()
    }
    lines = [line for day in days for line in day.lines]
    entries = await ledger.book(
        step, lines, list(verdicts), ["daily_cashout"], reference, cleared if desk.is_on else None
    )
    await review.list_waiting(
        step, waiting := {day: each.waiting for day, each in verdicts.items()}
    )
    return entries, waiting


async def _write_up(step: Step, month: str, days: Sequence[Day], waiting: Waits) -> None:
    """The days' results and alerts, and the month's balances."""
    store, gas_days = step.store, [day.gas_day for day in days]
    scopes = [alerts.OUTAGES, *(alerts.cashout_scope(str(day)) for day in gas_days)]
    keys = [alerts.key_of(store, scope) for scope in scopes]
    so_far, decisions, _ = await asyncio.gather(
        results.of_month(store, month),
        ledger.decisions(store, month),
        packs.read_ahead(step, keys + results.keys_to_publish(store, month, gas_days)),
    )
    for day in days:
        # Nothing else here gives a turn to the relay, or to the fetching of the next reads.
        await asyncio.sleep(0)
        await results.publish_day(step, day, so_far.totals, waiting[period := str(day.gas_day)])
        if period in so_far.in_review or (period in so_far.uncounted and not day.waits_for):
            step.write.mark("settlement", TRADES)
    balances = monthly_balances(so_far.totals.values(), decisions.values())
    await results.publish_balances(step, month, balances)
    await _raise_alerts(step, days)


async def _raise_alerts(step: Step, days: Sequence[Day]) -> None:
    tariff, now = step.state.books.tariff, step.state.books.now
    scopes = [alerts.cashout_scope(str(day.gas_day)) for day in days]
    raised = []
    for day in days:
        await asyncio.sleep(0)
        raised += alerts_of_day(day, step.state.books)
        if now and day.gas_day == tariff.last_booked_day(now) and not day.waits_for:
            scopes.append(alerts.OUTAGES)
            raised += outage_alerts(day)
    await alerts.reconcile(step, scopes, raised)


async def _pass_on(step: Step, month: str, days: Sequence[Day]) -> None:
    """Fees and the month-end rest on booked days, and a new account may bear on some."""
    for day in days:
        step.write.note_strangers(day.gas_day, any_named=day.names_strangers)
    # A tariff that puts off the booking leaves lines to take back, of a day or of its month.
    early = [str(day.gas_day) for day in days if not day.booked]
    was_booked = bool(early) and any(await ledger.stored_lines(step.store, [month, *early]))
    if booked := [str(day.gas_day) for day in days if day.booked or was_booked]:
        step.write.mark("fees", *booked)
        step.write.note_change(month)
    if was_booked or step.state.books.is_month_booked(month):
        step.write.mark("settlement", month)
