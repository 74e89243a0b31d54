"""Each account's days as last published, their totals for the month, and its running balance."""

import json
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

import msgspec

from citygate.rules.amounts import NO_MONEY, NO_THERMS
from citygate.rules.calendar import days_of, month_of
from citygate.rules.daily import AccountDay, Day
from citygate.rules.lines import line_id
from citygate.rules.review import Waiting, first_cause
from citygate.rules.totals import MonthTotals
from citygate.rules.trading import MonthlyBalance
from citygate.store import packs
from citygate.store.connection import Plan, pairs
from citygate.store.failures import reading
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate.store.steps import Step
from citygate_contracts import Balance, Cashout, topics

StoredBalance = tuple[Decimal, Decimal, Decimal, bool]
"""Carried, bought and sold therms, and whether the month is booked."""

_encode = msgspec.msgpack.Encoder().encode
_DAY = msgspec.msgpack.Decoder(AccountDay)
_TOTALS = msgspec.msgpack.Decoder(MonthTotals)
_BALANCE = msgspec.msgpack.Decoder(StoredBalance)
_FIGURES = [name for name in Cashout.model_fields if name in AccountDay.__struct_fields__]
_SHOWN = attrgetter(*_FIGURES, "status", "missing")
_HALF_WRITTEN = ""
"""A field beside a day's accounts, none of which has this id, while a step is rewriting them."""


class DayResults(NamedTuple):
    accounts: list[AccountDay]
    is_whole: bool
    uncounted: dict[str, list[str]]
    in_review: dict[str, str]


class MonthResults(NamedTuple):
    totals: dict[str, MonthTotals]
    uncounted: dict[str, list[str]]
    """The days whose usage cannot be counted, each with what it lacks."""
    in_review: dict[str, str]
    """The days that wait for review, each with an item that it waits for."""


async def _read(
    store: Store, key: str, month: str
) -> tuple[dict[str, bytes], dict[str, list[str]], dict[str, str]]:
    """In one step, so that figures that rest on such days are never seen without them."""
    plan = packs.ask(Plan(), key).add("HGETALL", key).add("HGETALL", store.key("uncounted", month))
    packed, *others = await store.redis.read(plan.add("HGETALL", store.key("in-review", month)))
    loose, uncounted, in_review = map(pairs, others)
    stored = packs.joined(packed, loose)
    lacking = {day: json.loads(missing) for day, missing in uncounted.items()}
    return stored, lacking, {day: item.decode() for day, item in in_review.items()}


async def of_day(store: Store, day: date) -> DayResults:
    stored, uncounted, in_review = await _read(store, store.key("account-days", day), month_of(day))
    is_whole = stored.pop(_HALF_WRITTEN, None) is None
    with reading("daily results"):
        accounts = [_DAY.decode(raw) for _, raw in sorted(stored.items())]
    return DayResults(accounts, is_whole, uncounted, in_review)


async def of_month(store: Store, month: str) -> MonthResults:
    stored, uncounted, in_review = await _read(store, store.key("totals", month), month)
    with reading("monthly totals"):
        return MonthResults(
            {name: _TOTALS.decode(raw) for name, raw in stored.items()}, uncounted, in_review
        )


def view_of(day: AccountDay) -> dict[str, object]:
    figures = {name: getattr(day, name) for name in _FIGURES}
    return figures | {"status": day.status, "missing": list(day.missing)}


def _removed(day: AccountDay) -> dict[str, object]:
    nothing = {name: NO_THERMS for name in _FIGURES if name.endswith("_therms")}
    status = "booked" if day.booked else "provisional"
    rest = {"estimated_points": 0, "amount": NO_MONEY, "missing": [], "status": status}
    return view_of(day) | nothing | rest | {"removed": True}


def _emit_view(step: Step, view: Mapping[str, object]) -> None:
    raw = Cashout.model_validate({**view, "version": step.version}).to_bytes()
    emit(
        step.write,
        step.service,
        topics.CASHOUTS,
        f"{view['account_id']}/{view['gas_day']}",
        raw,
        "",
    )


def _set(write: Write, key: str, field: str, value: object) -> None:
    write.add(*(("HSET", key, field, _encode(value)) if value else ("HDEL", key, field)))


def put_day(write: Write, day: AccountDay) -> None:
    _set(write, write.key("account-days", day.gas_day), day.account_id, day)


def put_balance(write: Write, month: str, account_id: str, balance: StoredBalance) -> None:
    _set(write, write.key("balances", month), account_id, balance)


def as_shown(account: AccountDay, waiting: Container[str]) -> AccountDay:
    name = line_id("daily_cashout", account.account_id, str(account.gas_day))
    return (
        msgspec.structs.replace(account, amount=None, missing=("review",))
        if name in waiting
        else account
    )


def keys_to_publish(store: Store, month: str, days: Iterable[date]) -> list[str]:
    """The hashes that `publish_day` and `publish_balances` read."""
    return [store.key("balances", month), *(store.key("account-days", day) for day in days)]


async def publish_day(
    step: Step,
    day: Day,
    totals: dict[str, MonthTotals],
    waiting: Sequence[Waiting],
) -> None:
    """An account's totals, here and in the store, move in the write that replaces its day."""
    store, month, period = step.store, month_of(day.gas_day), day.gas_day.isoformat()
    key, uncounted = store.key("account-days", period), store.key("uncounted", month)
    (stored,) = await packs.hashes_for(step, [key])
    names, cause, in_review = (
        {e.line_id for e in waiting},
        first_cause(waiting),
        store.key("in-review", month),
    )
    current = {each.account_id: as_shown(each, names) if names else each for each in day.accounts}
    if cause:
        step.write.add("HSET", in_review, period, cause)
    step.write.add("HSET", key, _HALF_WRITTEN, "1")
    if day.waits_for:
        step.write.add("HSET", uncounted, period, json.dumps(day.waits_for))
    changed = [name for name, each in current.items() if _encode(each) != stored.get(name)]
    changed += stored.keys() - current.keys() - {_HALF_WRITTEN}
    for account_id in sorted(changed):
        new, raw = current.get(account_id), stored.get(account_id)
        with reading("daily results"):
            old = _DAY.decode(raw) if raw else None
        write, own = await step.room(), totals.setdefault(account_id, MonthTotals(account_id))
        if old:
            own.add(old, -1)
        if new:
            own.add(new)
        if not own.days:
            del totals[account_id]
        if new:
            put_day(write, new)
        else:
            packs.remove(write, key, account_id)
        _set(write, store.key("totals", month), account_id, totals.get(account_id))
        if new and (not old or _SHOWN(old) != _SHOWN(new)):
            _emit_view(step, view_of(new))
        elif old and not new:
            _emit_view(step, _removed(old))
    if changed and month < step.state.kept_from:
        # Or a rebuild, after which every day is written anew, would leave all history unpacked.
        await step.flush()
        await packs.pack(store, [key])
    step.write.add("HDEL", key, _HALF_WRITTEN)
    if not day.waits_for:
        step.write.add("HDEL", uncounted, period)
    if not cause:
        step.write.add("HDEL", in_review, period)


async def add_up(step: Step, month: str) -> None:
    """Set a month's totals afresh from its stored days."""
    store, totals = step.store, dict[str, MonthTotals]()
    for day in days_of(month):
        for each in (await of_day(store, day)).accounts:
            totals.setdefault(each.account_id, MonthTotals(each.account_id)).add(each)
    key = store.key("totals", month)
    for account_id in totals.keys() | (await store.redis.hash(key)).keys():
        _set(await step.room(), key, account_id, totals.get(account_id))


async def publish_balances(step: Step, month: str, balances: Mapping[str, MonthlyBalance]) -> None:
    (stored,) = await packs.hashes_for(step, [step.store.key("balances", month)])
    booked = step.state.books.is_month_booked(month)
    for account_id in sorted(stored.keys() | balances.keys()):
        balance = balances.get(account_id, MonthlyBalance())
        new = balance.carried_therms, balance.bought_therms, balance.sold_therms, booked
        if account_id not in stored or _BALANCE.decode(stored[account_id]) != new:
            put_balance(write := await step.room(), month, account_id, new)
            event = Balance(
                account_id=account_id,
                month=month,
                carried_therms=balance.carried_therms,
                bought_therms=balance.bought_therms,
                sold_therms=balance.sold_therms,
                balance_therms=balance.balance_therms,
                status="booked" if booked else "provisional",
                version=step.version,
            )
            key = f"{account_id}/{month}"
            emit(write, step.service, topics.BALANCES, key, event.to_bytes(), "")
