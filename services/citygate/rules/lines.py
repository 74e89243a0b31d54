"""Ledger lines, and the entries that restate them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from citygate.rules.amounts import NO_MONEY
from citygate.rules.limits import MAX_LISTED
from citygate_contracts import LedgerEntry
from citygate_contracts.fields import Kind

Detail = dict[str, Any]
"""A line's working. Its `basis` maps each rule and tariff value to a leaf or to "assumed"."""


class Line(Struct, frozen=True):
    kind: Kind
    account_id: str
    period: str
    amount: Decimal | None
    """None while the line is held."""
    detail: Callable[[], Detail]
    """Worked out on demand: most lines come out as they were already booked."""
    missing: tuple[str, ...] = ()

    @property
    def line_id(self) -> str:
        return line_id(self.kind, self.account_id, self.period)

    @property
    def size(self) -> Decimal:
        return abs(self.amount or NO_MONEY)


class Booked(NamedTuple):
    revision: int
    amount: Decimal


_UNBOOKED = Booked(0, NO_MONEY)


def line_id(kind: str, account_id: str, period: str) -> str:
    # Neither a kind nor a period holds a slash, so an account id may.
    return f"{kind}/{account_id}/{period}"


def split_line_id(text: str) -> tuple[Any, str, str]:
    kind, rest = text.split("/", 1)
    account_id, period = rest.rsplit("/", 1)
    return kind, account_id, period


def _withdrawn() -> Detail:
    return {"withdrawn": "The line no longer applies.", "basis": {}}


def hold(lines: Iterable[Line], missing: tuple[str, ...]) -> list[Line]:
    """These lines, all held if anything is missing."""
    return [replace(line, amount=None, missing=missing) if missing else line for line in lines]


def changed(
    lines: Iterable[Line], booked: Mapping[str, Booked], waits_for: Callable[[str], tuple[str, ...]]
) -> dict[str, Line]:
    """By id and in order, the lines that are held, or are not booked at their amounts.

    A booked line that is not among them becomes zero, unless its period is held.
    """
    current = {line.line_id: line for line in lines}
    for name in booked.keys() - current.keys():
        withdrawn = Line(*split_line_id(name), NO_MONEY, _withdrawn)
        (current[name],) = hold([withdrawn], waits_for(withdrawn.period))
    names = [n for n, line in current.items() if line.amount != booked.get(n, _UNBOOKED).amount]
    return {name: current[name] for name in sorted(names)}


class Difference(NamedTuple):
    line_id: str
    booked: Decimal
    amount: Decimal | None
    """None if the line is held."""


def differences(
    lines: Iterable[Line], booked: Mapping[str, Booked], waits_for: Callable[[str], tuple[str, ...]]
) -> Iterator[Difference]:
    for name, line in changed(lines, booked, waits_for).items():
        yield Difference(name, booked.get(name, _UNBOOKED).amount, line.amount)


def _bounded(detail: Detail) -> Detail:
    long = {k: rows for k, rows in detail.items() if isinstance(rows, list) and rows[MAX_LISTED:]}
    for name, rows in long.items():
        detail = detail | {name: rows[:MAX_LISTED], f"{name}_not_listed": len(rows) - MAX_LISTED}
    return detail


def restate(
    lines: Iterable[Line], booked: Mapping[str, Booked], now: datetime | None
) -> Iterator[LedgerEntry]:
    """The entries that take `booked` to `lines`. Both must cover the same kinds and periods."""
    for name, line in changed(lines, booked, lambda _: ()).items():
        if line.amount is None:
            continue
        revision, amount = booked.get(name, _UNBOOKED)
        detail = _bounded(line.detail())
        yield LedgerEntry(
            event_id=f"{name}/{revision + 1}",
            line_id=name,
            revision=revision + 1,
            kind=line.kind,
            account_id=line.account_id,
            period=line.period,
            amount=line.amount,
            delta=line.amount - amount,
            booked_at=now,
            assumptions=[rule for rule, basis in detail["basis"].items() if basis == "assumed"],
            detail=detail,
        )
