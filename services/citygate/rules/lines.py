"""Ledger lines, and the entries that restate them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from citygate.rules.amounts import NO_MONEY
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


def restate(
    lines: Iterable[Line], booked: Mapping[str, Booked], now: datetime | None
) -> Iterator[LedgerEntry]:
    """The entries that take `booked` to `lines`. Both must cover the same kinds and periods."""
    current = {line.line_id: line for line in lines}
    for name in sorted(current.keys() | booked.keys()):
        line = current.get(name) or Line(*split_line_id(name), NO_MONEY, _withdrawn)
        revision, amount = booked.get(name, (0, NO_MONEY))
        if line.amount is None or line.amount == amount:
            continue
        detail = line.detail()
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
