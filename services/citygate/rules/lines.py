"""Ledger lines, and the entries that restate them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from citygate.rules.amounts import NO_MONEY
from citygate.rules.limits import MAX_LISTED
from citygate_contracts import LedgerEntry
from citygate_contracts.fields import Kind

Detail = dict[str, Any]
"""A line's working. Its `basis` maps each rule and tariff value to a leaf or to "assumed"."""


@dataclass(frozen=True)
class Line:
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


def with_withdrawn(
    lines: Iterable[Line], booked: Iterable[str], waits_for: Callable[[str], tuple[str, ...]]
) -> list[Line]:
    """With a zero line for each booked one that is not among them, unless its period is held."""
    current = {line.line_id: line for line in lines}
    for name in set(booked) - current.keys():
        withdrawn = Line(*split_line_id(name), NO_MONEY, _withdrawn)
        (current[name],) = hold([withdrawn], waits_for(withdrawn.period))
    return [line for _, line in sorted(current.items())]


class Difference(NamedTuple):
    line_id: str
    booked: Decimal
    amount: Decimal | None
    """None if the line is held."""


def differences(
    lines: Iterable[Line], booked: Mapping[str, Booked], waits_for: Callable[[str], tuple[str, ...]]
) -> Iterator[Difference]:
    """The lines that are held, or are not booked at their amounts."""
    for line in with_withdrawn(lines, booked, waits_for):
        _, amount = booked.get(line.line_id, (0, NO_MONEY))
        if line.amount != amount:
            yield Difference(line.line_id, amount, line.amount)


def _bounded(detail: Detail) -> Detail:
    long = {k: rows for k, rows in detail.items() if isinstance(rows, list) and rows[MAX_LISTED:]}
    for name, rows in long.items():
        detail = detail | {name: rows[:MAX_LISTED], f"{name}_not_listed": len(rows) - MAX_LISTED}
    return detail


def restate(
    lines: Iterable[Line], booked: Mapping[str, Booked], now: datetime | None
) -> Iterator[LedgerEntry]:
    """The entries that take `booked` to `lines`. Both must cover the same kinds and periods."""
    for line in with_withdrawn(lines, booked, lambda _: ()):
        name = line.line_id
        revision, amount = booked.get(name, (0, NO_MONEY))
        if line.amount is None or line.amount == amount:
            continue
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
