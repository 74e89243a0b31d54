"""Booked days in; fees, penalties and charges out."""

from dataclasses import replace
from datetime import date
from typing import get_args

from citygate.rules.month import Outcome, fees_of_day, fees_of_month
from citygate.rules.reference import Reference
from citygate.runtime.readiness import by_month, is_calculated
from citygate.runtime.review import Review, Verdict, of_kinds
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store import alerts, ledger, results, review
from citygate.store.state import TRADES
from citygate.store.steps import Step
from citygate_contracts import topics
from citygate_contracts.fields import Kind

router = Router("fees")
router.publisher(topics.FEES, topics.ALERTS)

KINDS = tuple(kind for kind in get_args(Kind) if topics.ledger_topic(kind) == topics.FEES)


@router.job
async def charge_fees(worker: Worker) -> None:
    for month, _ in by_month((await worker.system.store.state(worker.name)).queues[worker.name]):
        await _charge_month(worker, month)


async def _charge_month(worker: Worker, month: str) -> None:
    store = worker.system.store
    state = await store.state(worker.name, "cashout")
    books, marks = state.books, dict(by_month(state.queues[worker.name])).get(month)
    if not marks or not is_calculated(state, month, min(marks.values()).sequence):
        return
    step = worker.step(state, marks.values())
    facts = await worker.system.facts.reference(month, books.tariff, {})
    desk, cause = Review(store, state), ""
    for day in sorted(map(date.fromisoformat, marks)):
        accounts, is_whole, uncounted, in_review = await results.of_day(store, day)
        # A day that is being rewritten is marked again once it is whole. So is one that is no
        # longer booked, once the cashout service has judged it.
        judged = books.tariff.is_booked(day, books.now) or str(day) not in state.queues["cashout"]
        if is_whole and judged and day >= books.first_gas_day:
            reference, held_for = replace(facts, uncounted=uncounted), in_review.get(str(day), "")
            fees = fees_of_day(day, accounts, reference, books)
            verdict = await desk.of_fees(day, accounts, fees[0], reference, KINDS, held_for)
            if await _book(worker, step, str(day), fees, reference, verdict) and desk.is_on:
                # The cashout service lists what waits, and may have just done so without these.
                step.write.mark_days("cashout", day, day)
            cause = cause or verdict.cause
    found = await results.of_month(store, month)
    reference = replace(facts, uncounted=found.uncounted)
    monthly = fees_of_month(month, list(found.totals.values()), reference, books)
    verdict = await desk.of_month(month, found, reference, cause)
    await _book(worker, step, month, monthly, reference, verdict)
    if await review.list_waiting(step, {month: of_kinds(verdict.waiting, KINDS)}):
        step.write.mark("settlement", TRADES, month)
    step.write.note_change(month)
    await step.finish(marks)


async def _book(
    worker: Worker, step: Step, period: str, fees: Outcome, reference: Reference, verdict: Verdict
) -> int:
    """Returns how many entries it took."""
    lines, raised = fees
    entries = await ledger.book(step, lines, [period], KINDS, reference, verdict.cleared)
    worker.counts.update(entries=entries)
    await alerts.reconcile(step, [alerts.fee_scope(period)], raised)
    return entries
