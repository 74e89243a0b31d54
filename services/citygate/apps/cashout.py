"""Daily results, running monthly balances and daily cashouts."""

import time
from datetime import date

from citygate.rules.alerts import day_alerts, outage_alerts
from citygate.rules.daily import Day
from citygate.rules.trading import monthly_balances
from citygate.runtime.readiness import by_month, oldest_cause
from citygate.runtime.service import Service, Worker
from citygate.store import alerts, ledger, results
from citygate.store.state import Queue, State, Write
from citygate.store.usage import load_usage

NAME = "cashout"
_REST_SECONDS = 0.15
_OVERDUE_SECONDS = 1
"""Booked days go first, until provisional ones have waited this much longer than their rest."""


async def _calculate(worker: Worker, state: State, month: str, marks: Queue) -> bool:
    """False if all these days still wait to be counted."""
    system, store, books = worker.system, worker.system.store, state.books
    tariff, now = books.tariff, books.now
    marked = sorted(map(date.fromisoformat, marks))
    in_books = [day for day in marked if day >= books.first_gas_day]
    usage = await load_usage(store, system.usage, state, in_books, even_pending=False)
    if not (finished := [day.isoformat() for day in marked if day not in usage.pending]):
        return False
    write = Write(store, oldest_cause(marks[day] for day in finished))
    write.done(NAME, state, finished)
    if not (ready := [day for day in in_books if day not in usage.pending]):
        await worker.commit(write)
        return True

    reference = await system.facts.reference(month, ready, usage.known_accounts, tariff)
    days = [Day(day, usage.tallies, reference, tariff, now) for day in ready]
    periods = [day.isoformat() for day in ready]
    lines = [line for day in days for line in day.lines]
    entries = await ledger.book(store, write, NAME, lines, periods, ["daily_cashout"], now)

    version = state.version(NAME) + 1
    stored = await results.days_of_month(store, month)
    for day in days:
        results.publish_day(write, day.gas_day, stored.get(day.gas_day, ()), day.accounts, version)
        stored[day.gas_day] = day.accounts
    accounts = (account for own in stored.values() for account in own)
    balances = monthly_balances(accounts, (await ledger.decisions(store, month)).values())
    booked = books.is_month_booked(month)
    await results.publish_balances(store, write, month, balances, booked=booked, version=version)

    scopes = [alerts.cashout_scope(period) for period in periods]
    raised = [alert for day in days for alert in day_alerts(day, usage.known_accounts, tariff, now)]
    if now and (latest := tariff.last_booked_day(now)) in ready:
        scopes.append(alerts.OUTAGES)
        raised += outage_alerts(days[ready.index(latest)])
    await alerts.reconcile(store, write, NAME, scopes, raised)

    write.mark("fees", *(day.gas_day.isoformat() for day in days if day.booked))
    write.mark("settlement", *[month] * booked)
    await worker.commit(write, days=len(days), entries=entries)
    return True


async def _work(worker: Worker) -> bool:
    state = await worker.system.store.state(NAME)
    queue, books = state.queues[NAME], state.books
    # Money never waits. Provisional days rest between rounds, or a steady flow of reads would
    # keep this service busy with figures that are out of date a moment later.
    rest = worker.rests_until - time.monotonic()
    booked = {
        day: mark
        for day, mark in queue.items()
        if books.tariff.is_booked(date.fromisoformat(day), books.now)
    }
    if rest > 0 and len(booked) < len(queue):
        worker.wake_after(rest)
    if rest > 0 or (booked and rest > -_OVERDUE_SECONDS):
        queue = booked
    for month, marks in by_month(queue):
        if await _calculate(worker, state, month, marks):
            if not books.tariff.is_booked(date.fromisoformat(max(marks)), books.now):
                worker.rests_until = time.monotonic() + _REST_SECONDS
            return True
    return False


SERVICE = Service(NAME, work=_work)
