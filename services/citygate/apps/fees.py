"""The special meter read fee, pipeline penalties, the balancing charge and the surcharge."""

from datetime import date

from citygate.rules.month import fees_of_day, fees_of_month
from citygate.runtime.readiness import by_month, oldest_cause, uncalculated_days
from citygate.runtime.service import Service, Worker
from citygate.store import alerts, ledger, results
from citygate.store.state import Queue, State, Write

NAME = "fees"
KINDS = ("special_read_fee", "pipeline_penalty", "balancing_charge", "transition_surcharge")


async def _calculate(worker: Worker, state: State, month: str, marks: Queue) -> None:
    system, store, books = worker.system, worker.system.store, state.books
    stored = await results.days_of_month(store, month)
    reference = await system.facts.reference(month, [], frozenset(), books.tariff)
    outcomes = [
        fees_of_day(day, stored.get(day, ()), reference, books)
        for day in map(date.fromisoformat, marks)
        if day >= books.first_gas_day
    ]
    accounts = [account for own in stored.values() for account in own]
    outcomes.append(fees_of_month(month, accounts, reference, books))

    write = Write(store, oldest_cause(marks.values()))
    write.done(NAME, state, marks)
    periods = [*marks, month]
    lines = [line for own, _ in outcomes for line in own]
    entries = await ledger.book(store, write, NAME, lines, periods, KINDS, books.now)
    raised = [alert for _, own in outcomes for alert in own]
    await alerts.reconcile(store, write, NAME, [alerts.fee_scope(p) for p in periods], raised)
    await worker.commit(write, entries=entries)
    await worker.pause_after(entries)


async def _work(worker: Worker) -> bool:
    await worker.system.pace.give_way()
    state = await worker.system.store.state(NAME, "cashout")
    for month, marks in by_month(state.queues[NAME]):
        waiting = uncalculated_days(state, min(marks.values()).sequence)
        if not any(day.startswith(month) for day in waiting):
            await _calculate(worker, state, month, marks)
            return True
    return False


SERVICE = Service(NAME, work=_work)
