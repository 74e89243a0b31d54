"""Trade decisions and the month-end cashout."""

from collections.abc import Mapping

from citygate.rules import alerts as alert_rules
from citygate.rules.calendar import last_day
from citygate.rules.month import Books, month_end
from citygate.rules.reference import Versions
from citygate.rules.trading import changed_since, decide, month_of_trade, monthly_balances
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.handlers import with_the_books
from citygate.runtime.readiness import calculated, oldest_cause, uncalculated_days
from citygate.runtime.service import Service, Worker
from citygate.store import alerts, facts, ledger, results
from citygate.store.state import TRADES, State, Write
from citygate_contracts import TradeDecision

NAME = "settlement"


def _mark_trade(write: Write, change: facts.Change, arrivals: Arrivals) -> None:
    restated = not change.old or change.old.standing != change.new.standing
    if restated and (clock := arrivals.clock_at(change.new.timestamp)):
        facts.record_arrival(write, change.key, clock)
    write.mark(NAME, TRADES)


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
    if any(day.startswith(month) for day in uncalculated_days(state, 0)):
        return
    days = [each for own in (await results.days_of_month(store, month)).values() for each in own]
    known = (await system.usage.read(state, [])).known_accounts
    decided, arrivals = await ledger.decisions(store), await facts.trade_arrivals(store)
    new = decide(month, trades, decided, days, known, state.books.tariff, arrivals)
    write = Write(store)
    write.done(NAME, state, [])
    ledger.announce_decisions(write, new)
    write.mark_days("cashout", last_day(month), last_day(month))
    write.mark(NAME, month)
    await worker.commit(write, decisions=len(new))


async def _review_trades(worker: Worker, state: State) -> None:
    system, store, tariff = worker.system, worker.system.store, state.books.tariff
    trades, decided = await system.facts.versions("trades"), await ledger.decisions(store)
    if months := _months_to_decide(trades, decided, state.books):
        await _decide(worker, min(months))
        return
    raised = [
        alert
        for trade_id, version in sorted(trades.items())
        if trade_id in decided and changed_since(decided[trade_id], version, tariff)
        for alert in alert_rules.alerts("trade_changed", trade_id, [], 1)
    ]
    write = Write(store)
    write.done(NAME, state, [TRADES])
    await alerts.reconcile(store, write, NAME, [alerts.TRADES], raised)
    await worker.commit(write)


async def _close(worker: Worker, state: State, month: str) -> None:
    system, store, books = worker.system, worker.system.store, state.books
    write = Write(store, oldest_cause([state.queues[NAME][month]]))
    write.done(NAME, state, [month])
    days = (each for own in (await results.days_of_month(store, month)).values() for each in own)
    balances = monthly_balances(days, (await ledger.decisions(store, month)).values())
    reference = await system.facts.reference(month, [], frozenset(), books.tariff)
    lines, raised = month_end(month, balances, reference, books)
    entries = await ledger.book(
        store, write, NAME, lines, [month], ["month_end_cashout"], books.now
    )
    await alerts.reconcile(store, write, NAME, [alerts.cashout_scope(month)], raised)
    await worker.commit(write, entries=entries)
    await worker.pause_after(entries)


async def _work(worker: Worker) -> bool:
    await worker.system.pace.give_way()
    state = await worker.system.store.state(NAME, "cashout")
    # Trades come first, since they move the balances that the month-end cashes out.
    if TRADES in state.queues[NAME]:
        await _review_trades(worker, state)
        return True
    for month, mark in sorted(state.queues[NAME].items(), key=lambda pair: pair[1]):
        if not any(day.startswith(month) for day in uncalculated_days(state, mark.sequence)):
            await _close(worker, state, month)
            return True
    return False


SERVICE = Service(NAME, with_the_books("trades", _mark_trade), _work)
