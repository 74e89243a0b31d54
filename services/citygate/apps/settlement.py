"""Trades in; trade decisions and the month-end cashout out."""

from collections.abc import Mapping, Sequence

from citygate.rules import alerts as alert_rules
from citygate.rules.calendar import last_day
from citygate.rules.month import Books, month_end
from citygate.rules.reference import Versions
from citygate.rules.trading import changed_since, decide, month_of_trade, monthly_balances
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_changes
from citygate.runtime.readiness import calculated, is_calculated
from citygate.runtime.review import Review, of_kinds
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store import alerts, facts, ledger, results, review
from citygate.store.results import MonthResults
from citygate.store.state import TRADES, State, Write
from citygate_contracts import TradeDecision, topics

router = Router("settlement")
router.publisher(topics.TRADE_DECISIONS, topics.SETTLEMENTS, topics.ALERTS)

KINDS = ("month_end_cashout",)


@router.subscriber("gas.trades")
async def take_trades(arrivals: Arrivals) -> None:
    async def note_arrival(write: Write, changes: Sequence[facts.Change]) -> None:
        for trade_id, old, new in changes:
            restated = not old or old.standing != new.standing
            if restated and (clock := arrivals.clock_at(new.timestamp)):
                facts.record_arrival(write, trade_id, clock)
        write.mark(router.name, TRADES)

    await store_changes(arrivals, note_arrival)


@router.job
async def settle_months(worker: Worker) -> None:
    store, done = worker.system.store, set[str]()
    while True:
        state = await store.state(worker.name, "cashout")
        marks = state.queues[worker.name]
        # Trades come first, since they move the balances that the month-end cashes out.
        if TRADES in marks:
            await _review_trades(worker, state)
            continue
        ready = [m for m in marks.keys() - done if is_calculated(state, m, marks[m].sequence)]
        if not ready:
            return
        done.add(month := min(ready))
        await _cash_out_month(worker, state, month)


async def _review_trades(worker: Worker, state: State) -> None:
    system, store, tariff = worker.system, worker.system.store, state.books.tariff
    trades, decided = await system.facts.versions("trades"), await ledger.decisions(store)
    for month in sorted(_months_to_decide(trades, decided, state.books)):
        if not await _is_in_doubt(worker, state, month, await results.of_month(store, month)):
            await _decide(worker, month)
            return
    raised = [
        alert
        for trade_id, version in sorted(trades.items())
        if trade_id in decided and changed_since(decided[trade_id], version, tariff)
        for alert in alert_rules.alerts("trade_changed", trade_id, [], 1)
    ]
    await alerts.reconcile(step := worker.step(state), [alerts.TRADES], raised)
    await step.finish([TRADES])


async def _is_in_doubt(worker: Worker, state: State, month: str, found: MonthResults) -> bool:
    """Then it has no balances to judge a trade by. The month-end rests on trades, so holds none."""
    if found.uncounted or found.in_review:
        return True
    reference = await worker.system.facts.reference(month, state.books.tariff, {})
    waiting = (await Review(worker.system.store, state).of_month(month, found, reference)).waiting
    return any(each.holds_others and each not in of_kinds(waiting, KINDS) for each in waiting)


def _months_to_decide(
    trades: Versions, decided: Mapping[str, TradeDecision], books: Books
) -> set[str]:
    months = set()
    for trade_id, version in trades.items():
        if not (decision := decided.get(trade_id)):
            months.add(month_of_trade(version))
        elif version.void and decision.status != "void":
            months.add(decision.month)
    return {month for month in months if month and books.is_month_booked(month)}


async def _decide(worker: Worker, month: str) -> None:
    """A decision is final, so all that was published before the trades is calculated first."""
    system, store = worker.system, worker.system.store
    await system.backlog.drained()
    trades = await system.facts.versions("trades")
    await system.backlog.drained()
    await calculated(store, month)

    state = await store.state("cashout")
    found = await results.of_month(store, month)
    is_ready = is_calculated(state, month, 0) and state.books.is_month_booked(month)
    if not is_ready or await _is_in_doubt(worker, state, month, found):
        return
    known = (await system.usage.read(state, [])).known_accounts
    decided, arrivals = await ledger.decisions(store), await facts.trade_arrivals(store)
    new = decide(month, trades, decided, found.totals.values(), known, state.books.tariff, arrivals)
    await ledger.announce_decisions(step := worker.step(state), new)
    await step.finish()
    worker.counts.update(decisions=len(new))


async def _cash_out_month(worker: Worker, state: State, month: str) -> None:
    system, store, books = worker.system, worker.system.store, state.books
    found, decided = await results.of_month(store, month), await ledger.decisions(store, month)
    balances = monthly_balances(found.totals.values(), decided.values())
    reference = await system.facts.reference(month, books.tariff, found.uncounted)
    lines, raised = month_end(month, balances, reference, books)
    step = worker.step(state, [state.queues[worker.name][month]])
    verdict = await Review(store, state).of_month(month, found, reference)
    entries = await ledger.book(step, lines, [month], KINDS, reference, verdict.cleared)
    if await review.list_waiting(step, {month: of_kinds(verdict.waiting, KINDS)}):
        step.write.mark_days("fees", last_day(month), last_day(month))
    await alerts.reconcile(step, [alerts.cashout_scope(month)], raised)
    step.write.note_change(month)
    await step.finish([month])
    worker.counts.update(entries=entries)
