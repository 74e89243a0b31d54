"""Each day's results and the running monthly balances, as last published."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache

import msgspec

from citygate.rules.amounts import NO_MONEY, NO_THERMS
from citygate.rules.calendar import month_of
from citygate.rules.daily import AccountDay
from citygate.rules.trading import MonthlyBalance
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate_contracts import Balance, Cashout, topics

_DAY = msgspec.msgpack.Decoder(tuple[AccountDay, ...])
_BALANCES = msgspec.msgpack.Decoder(dict[str, tuple[Decimal, Decimal, Decimal, bool]])
_FIGURES = [name for name in Cashout.model_fields if name in AccountDay.__struct_fields__]


@lru_cache(maxsize=128)
def _accounts(raw: bytes) -> tuple[AccountDay, ...]:
    return _DAY.decode(raw)


async def days_of_month(store: Store, month: str) -> dict[date, Sequence[AccountDay]]:
    stored = await store.redis.hash(store.key("results", month))
    return {date.fromisoformat(day): _accounts(raw) for day, raw in sorted(stored.items())}


def view_of(day: AccountDay) -> dict[str, object]:
    figures = {name: getattr(day, name) for name in _FIGURES}
    return figures | {"status": day.status, "missing": list(day.missing)}


def _removed(day: AccountDay) -> dict[str, object]:
    nothing = {name: NO_THERMS for name in _FIGURES if name.endswith("_therms")}
    status = "booked" if day.booked else "provisional"
    rest = {"estimated_points": 0, "amount": NO_MONEY, "missing": [], "status": status}
    return view_of(day) | nothing | rest | {"removed": True}


def publish_day(
    write: Write, day: date, old: Sequence[AccountDay], new: Sequence[AccountDay], version: int
) -> None:
    write.add(
        "HSET", write.key("results", month_of(day)), day.isoformat(), msgspec.msgpack.encode(new)
    )
    before = {account.account_id: account for account in old}
    views = []
    for account in new:
        earlier = before.pop(account.account_id, None)
        if earlier != account and (not earlier or view_of(earlier) != view_of(account)):
            views.append(view_of(account))
    for view in (*views, *map(_removed, before.values())):
        key = f"{view['account_id']}/{day}"
        raw = Cashout.model_validate(view | {"version": version}).to_bytes()
        emit(write, "cashout", topics.CASHOUTS, key, raw, "")


async def publish_balances(
    store: Store,
    write: Write,
    month: str,
    balances: Mapping[str, MonthlyBalance],
    *,
    booked: bool,
    version: int,
) -> None:
    raw = await store.redis.ask("HGET", store.key("balances"), month)
    old = _BALANCES.decode(raw) if raw else {}
    new = {}
    for account_id in sorted(old.keys() | balances.keys()):
        balance = balances.get(account_id, MonthlyBalance())
        new[account_id] = (*vars(balance).values(), booked)
        if new[account_id] != old.get(account_id):
            event = Balance(
                account_id=account_id,
                month=month,
                **vars(balance),
                balance_therms=balance.balance_therms,
                status="booked" if booked else "provisional",
                version=version,
            )
            emit(write, "cashout", topics.BALANCES, f"{account_id}/{month}", event.to_bytes(), "")
    if new != old:
        write.add("HSET", write.key("balances"), month, msgspec.msgpack.encode(new))
