"""Trades in; trade decisions and the month-end cashout out."""

from collections.abc import Mapping, Sequence

from citygate.rules import alerts as alert_rules
from citygate.rules.month import Books, month_end
from citygate.rules.reference import Versions
from citygate.rules.trading import changed_since, decide, month_of_trade, monthly_balances
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_changes
from citygate.runtime.readiness import calculated, is_calculated
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store import alerts, facts, ledger, results
from citygate.store.state import TRADES, State, Write
from citygate_contracts import TradeDecision, topics

router = Router("settlement")
router.publisher(topics.TRADE_DECISIONS, topics.SETTLEMENTS, topics.ALERTS)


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
        # A month with a day that cannot be counted has no balances to judge a trade by.
        if not (await results.of_month(store, month)).uncounted:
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
    totals, uncounted = await results.of_month(store, month)
    if uncounted or not is_calculated(state, month, 0) or not state.books.is_month_booked(month):
        return
    known = (await system.usage.read(state, [])).known_accounts
    decided, arrivals = await ledger.decisions(store), await facts.trade_arrivals(store)
    new = decide(month, trades, decided, totals.values(), known, state.books.tariff, arrivals)
    await ledger.announce_decisions(step := worker.step(state), new)
    await step.finish()
    worker.counts.update(decisions=len(new))


async def _cash_out_month(worker: Worker, state: State, month: str) -> None:
    system, store, books = worker.system, worker.system.store, state.books
    totals, uncounted = await results.of_month(store, month)
    balances = monthly_balances(totals.values(), (await ledger.decisions(store, month)).values())
    reference = await system.facts.reference(month, books.tariff, uncounted)
    lines, raised = month_end(month, balances, reference, books)
    step = worker.step(state, [state.queues[worker.name][month]])
    entries = await ledger.book(step, lines, [month], ["month_end_cashout"], reference)
    await alerts.reconcile(step, [alerts.cashout_scope(month)], raised)
    step.write.note_change(month)
    await step.finish([month])
    worker.counts.update(entries=entries)
