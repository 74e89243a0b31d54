"""Publishing views again, where Kafka may have a record that is newer than the store's own."""

from collections.abc import Iterable
from datetime import date

from citygate.rules.amounts import NO_MONEY, NO_THERMS
from citygate.rules.trading import MonthlyBalance, monthly_balances
from citygate.store import ledger, results
from citygate.store.outbox import emit
from citygate.store.steps import Step
from citygate_contracts import Balance, Cashout, topics


def _as_removed(view: Cashout) -> dict[str, object]:
    nothing = {name: NO_THERMS for name in Cashout.model_fields if name.endswith("_therms")}
    rest = {"estimated_points": 0, "amount": NO_MONEY, "missing": [], "removed": True}
    return dict(view) | nothing | rest | {"status": view.status.replace("held", "booked")}


async def resend_days(step: Step, views: Iterable[Cashout]) -> None:
    by_day: dict[date, dict[str, Cashout]] = {}
    for view in views:
        by_day.setdefault(view.gas_day, {})[view.account_id] = view
    for day, own in by_day.items():
        stored = {a.account_id: a for a in (await results.of_day(step.store, day)).accounts}
        for account_id, seen in own.items():
            write, known = await step.room(), stored.get(account_id)
            fields = results.view_of(known) if known else _as_removed(seen)
            raw = Cashout.model_validate(fields | {"version": step.version}).to_bytes()
            emit(write, step.service, topics.CASHOUTS, f"{account_id}/{day}", raw, "")


async def resend_balances(step: Step, views: Iterable[Balance]) -> None:
    store, by_month = step.store, dict[str, set[str]]()
    for view in views:
        by_month.setdefault(view.month, set()).add(view.account_id)
    for month, accounts in by_month.items():
        for account_id in accounts:
            (await step.room()).add("HDEL", store.key("balances", month), account_id)
        await step.flush()
        totals, decided = await results.of_month(store, month), await ledger.decisions(store, month)
        balances = monthly_balances(totals.totals.values(), decided.values())
        await results.publish_balances(
            step, month, {name: MonthlyBalance() for name in accounts} | dict(balances)
        )
