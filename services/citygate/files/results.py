"""The three files that `settle` and `export` write."""

import csv
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TextIO

from citygate.files.cells import safe_text
from citygate.rules.daily import AccountDay
from citygate_contracts import TradeDecision

__all__ = ["safe_text", "write_csv", "write_results"]

LEDGER_COLUMNS = ("kind", "account_id", "period", "amount")
DAY_COLUMNS = (
    *("account_id", "gas_day", "usage_therms", "adjusted_therms", "delivered_therms"),
    *("imbalance_therms", "cashed_therms", "carried_therms", "estimated_points"),
)
DECISION_COLUMNS = ("trade_id", "status", "reason")
AS_DECIDED_COLUMNS = ("month", "trade_revision", "seller_account_id", "buyer_account_id", "therms")
DECISIONS_FILE = "trade-decisions.csv"


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return format(value if value else value.copy_abs(), "f")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else safe_text(str(value))


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)


def _replace(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Billing never sees half a file."""
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, columns, rows)
    partial.replace(path)


def write_results(
    out: Path,
    ledger: Iterable[tuple[str, str, str, Decimal | None]],
    days: Iterable[AccountDay],
    decisions: Iterable[TradeDecision],
    changed: Collection[str] = (),
) -> None:
    """`changed` names the trades that no longer say what was decided, so the file must say it."""
    out.mkdir(parents=True, exist_ok=True)
    _replace(out / "ledger.csv", LEDGER_COLUMNS, sorted(line for line in ledger if line[3]))
    booked = ([getattr(day, name) for name in DAY_COLUMNS] for day in days if day.booked)
    _replace(out / "days.csv", DAY_COLUMNS, sorted(booked))
    decided = sorted(decisions, key=lambda decision: decision.trade_id)
    in_full = any(decision.trade_id in changed for decision in decided)
    columns = DECISION_COLUMNS + AS_DECIDED_COLUMNS * in_full
    rows = ([getattr(decision, name) for name in columns] for decision in decided)
    _replace(out / DECISIONS_FILE, columns, rows)
