"""The three files that `settle` and `export` write."""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from pathlib import Path

from citygate.errors import BadInputError
from citygate.files.decisions import AS_DECIDED_COLUMNS, DECISION_COLUMNS, DECISIONS_FILE
from citygate.reports.csv_text import write_csv
from citygate.rules.daily import AccountDay
from citygate.rules.reference import Versions
from citygate.rules.review import Waiting
from citygate.rules.tariff import Tariff
from citygate.rules.trading import changed_since
from citygate_contracts import TradeDecision

LEDGER_COLUMNS = ("kind", "account_id", "period", "amount")
DAY_COLUMNS = (
    *("account_id", "gas_day", "usage_therms", "adjusted_therms", "delivered_therms"),
    *("imbalance_therms", "cashed_therms", "carried_therms", "estimated_points"),
)


def changed_trades(
    decisions: Iterable[TradeDecision], trades: Versions, tariff: Tariff
) -> list[str]:
    """Those that no longer say what was decided, or are gone."""
    return [
        each.trade_id
        for each in decisions
        if each.trade_id not in trades or changed_since(each, trades[each.trade_id], tariff)
    ]


def check_out_folder(out: Path, inputs: Path, called: str) -> None:
    """`called` is the name by which the caller knows `out`."""
    if out.exists() and not out.is_dir():
        raise BadInputError(f"{called} {out} is a file. Name a folder.")
    if out.resolve() == inputs.resolve():
        raise BadInputError(
            f"{called} is the folder of inputs, where the next run would take these trade "
            "decisions as final. Name another folder."
        )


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


def write_waiting(out: Path, waiting: Sequence[Waiting]) -> None:
    """A fourth file, which is there only while something waits for review."""
    path, columns = out / "waiting.csv", ("line_id", "amount", "booked_amount", "reason")
    if waiting:
        _replace(path, columns, ([getattr(each, name) for name in columns] for each in waiting))
    else:
        path.unlink(missing_ok=True)
