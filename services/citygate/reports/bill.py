"""Reading somebody else's bill: the columns of `ledger.csv`, in any format and usual wording."""

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.cells import squashed
from citygate.files.layouts.fields import identifier
from citygate.files.layouts.tables import Table, read_tables
from citygate.files.options import ReadOptions
from citygate.files.values.conventions import Conventions
from citygate.reports.settled import gas_day_of
from citygate.reports.statement.reading import read_statement
from citygate.reports.wording import KINDS
from citygate.rules.amounts import NO_MONEY
from citygate.rules.calendar import first_day, month_of
from citygate.rules.lines import line_id
from citygate.rules.tariff import Tariff
from citygate.rules.terms import BAND_CHARGES
from citygate_contracts.fields import MAX_TOTAL, Kind, check_id

_COLUMNS = {
    "kind": ("charge", "charge type", "type", "item", "line item", "description"),
    "account_id": ("account", "account number", "account no", "esco", "esco id", "supplier"),
    "period": ("gas day", "date", "day", "month", "flow date", "billing period", "service date"),
    "amount": ("amount usd", "amount due", "amount billed", "billed", "total", "usd", "dollars"),
}
_OTHER_NAMES: dict[Kind, tuple[str, ...]] = {
    "daily_cashout": ("daily imbalance", "daily imbalance cashout", "daily imbalance charge"),
    "month_end_cashout": ("monthly cashout", "month end", "monthly imbalance cashout"),
    "special_read_fee": ("special read", "special meter read", "meter read fee", "read fee"),
    "pipeline_penalty": ("penalty", "pipeline penalties", "ofo penalty"),
    "balancing_charge": ("balancing", "balancing fee", "daily balancing charge"),
    "transition_surcharge": ("psc transition cost surcharge", "transition cost"),
    "ofo_penalty": ("penalty", "ofo charge", "ofo noncompliance", "ofo noncompliance charge"),
    "imbalance_charge": ("daily imbalance", "daily imbalance charge", "scheduling charge"),
}
_DAILY = ("daily_cashout", "special_read_fee", "pipeline_penalty", *BAND_CHARGES)


@cache
def _kinds(text: str) -> tuple[Kind, ...]:
    """All that the words may mean, a kind's own name first. They have one sort of period."""
    own = [kind for kind in KINDS if squashed(text) in (squashed(kind), squashed(KINDS[kind]))]
    others = [kind for kind in KINDS if squashed(text) in map(squashed, _OTHER_NAMES[kind])]
    if not own and not others:
        raise ValueError(f"is not a kind of line. Write one of {', '.join(KINDS)}")
    return (*own, *others)


def _meant(kinds: tuple[Kind, ...], period: str, tariff: Tariff) -> Kind:
    """A "penalty", say, is whichever one the tariff has."""
    billed = tariff.on(gas_day_of(period) or first_day(period)).kinds
    return next((kind for kind in kinds if kind in billed), kinds[0])


def _period(kind: Kind, conventions: Conventions, text: str) -> str:
    if kind in _DAILY:
        return conventions.day(text).isoformat()
    # A bill often dates a monthly charge by the month's last day.
    with suppress(ValueError):
        return conventions.month(text)
    return month_of(conventions.day(text))


def _amount(conventions: Conventions, text: str) -> Decimal:
    credit = re.fullmatch(r"([^-(]*?)\s*CR", text, re.IGNORECASE)
    amount = -conventions.number(credit[1]) if credit else conventions.number(text)
    if amount.copy_abs() > MAX_TOTAL:
        raise ValueError("is far too large. Correct it")
    return amount


def _cell(row: dict[str, str], name: str, parse: Callable[[str], Any]) -> Any:
    if not row[name]:
        raise ValueError(f"{name} is empty. Fill it in, or remove the row.")
    try:
        return parse(row[name])
    except ValueError as error:
        raise ValueError(f"{name} {quoted(row[name])} {error}.") from None


def _check_header(table: Table, account_id: str | None) -> None:
    for name in _COLUMNS:
        if name not in table.names and not (name == "account_id" and account_id):
            remedy = "Add one, or pass --account" if name == "account_id" else "Add one"
            cause = f"no column is {name}. {remedy}."
            raise UnreadableError(table.grid.label, table.header_line, cause)


def read_bill(
    path: Path, account_id: str | None, options: ReadOptions, findings: Findings, tariff: Tariff
) -> dict[str, Decimal]:
    """Amounts by line id. `account_id` is for rows that name none."""
    if own := read_statement(path, findings):
        return own
    amounts: dict[str, Decimal] = {}
    for table in read_tables(path, _COLUMNS, findings):
        _check_header(table, account_id)
        label, conventions = table.grid.label, table.conventions(["amount"], ["period"])
        conventions.given_mark, conventions.given_order = options.decimal, options.dates
        for line, row in table.rows():
            row["account_id"] = row.get("account_id") or account_id or ""
            try:
                kinds = _cell(row, "kind", _kinds)
                account = _cell(row, "account_id", lambda text: check_id(identifier(text)))
                period = _cell(row, "period", partial(_period, kinds[0], conventions))
                amount = _cell(row, "amount", partial(_amount, conventions))
            except ValueError as error:
                findings.refuse(label, line, str(error))
                continue
            if (name := line_id(_meant(kinds, period, tariff), account, period)) in amounts:
                findings.note(label, "added to an earlier row for the same charge.", line)
            amounts[name] = amounts.get(name, NO_MONEY) + amount
    findings.stop_if_refused()
    if not amounts:
        raise UnreadableError(path.name, None, "it has no lines to check.")
    return amounts
