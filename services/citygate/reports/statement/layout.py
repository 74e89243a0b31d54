"""A statement as sentences and tables."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from citygate.reports import wording as w
from citygate.reports.days import DayRow
from citygate.reports.settled import Standing
from citygate.reports.statement.figures import Correction, Statement
from citygate.reports.table import MONEY, Cell, Table, money
from citygate.rules.amounts import NO_MONEY, NO_THERMS

_GAS = ("usage", "adjusted", "delivered", "imbalance", "cashed", "carried")


class Layout(NamedTuple):
    charges: Table
    balance: Table
    days: Table
    lines: Table
    trades: Table
    corrections: Table


class Document(NamedTuple):
    """What is printed, as a page or a workbook."""

    heading: str
    note: str
    total: Decimal
    tables: Sequence[Table]
    """The first two are its summary."""
    footer: str


def heading(statement: Statement) -> str:
    return f"Draft statement for {statement.account_id}, {w.month_name(statement.month)}"


def standing_note(statement: Statement) -> str:
    at = statement.as_of
    as_of = f"As of {at:%Y-%m-%d %H:%M %Z}" if at else "The clock is not set"
    if held := [line for line in statement.lines if line.status == "held"]:
        missing = w.listed(list({name: None for line in held for name in line.missing}))
        return f"{as_of}. Incomplete: {w.counted(len(held), 'line')} held for want of {missing}."
    if waiting := [line for line in statement.lines if line.status == "waiting"]:
        return f"{as_of}. Incomplete: {w.counted(len(waiting), 'line')} waiting for review."
    if statement.issued:
        return f"{as_of}. The issued statement is the bill. This draft has later corrections too."
    if statement.closed:
        return f"{as_of}. The month has ended, but a corrected input would still change this draft."
    return f"{as_of}. The month is still open: the total has only what is booked so far."


def assumptions_note(statement: Statement) -> str:
    if not statement.assumptions:
        return f"Tariff: {statement.tariff}."
    names = "; ".join(map(w.label, statement.assumptions))
    return f"Tariff: {statement.tariff}. These values in it are assumed, not filed: {names}."


def _status(line: DayRow | Standing) -> str:
    if line.status in ("booked", "held") or not line.computed:
        return line.status
    return f"{line.status}: {w.who_pays(line.computed)}"


def _billed(line: DayRow | Standing) -> tuple[Cell, Cell]:
    """A line that is yet to be booked has no amount, which is not the same as zero."""
    return money(line.amount if line.amount or line.status == "booked" else None)


def _charges(statement: Statement) -> Table:
    rows: list[list[Cell]] = []
    for kind in statement.kinds:
        amounts = [line.amount for line in statement.lines if line.kind == kind and line.amount]
        rows.append([w.KINDS[kind], len(amounts), *money(sum(amounts, NO_MONEY))])
    return Table(
        title="Charges",
        columns=["Charge", "Lines", *MONEY],
        rows=rows,
        total=["Total", "", *money(statement.total)],
    )


def _gas_total(statement: Statement, name: str) -> Decimal:
    return sum((getattr(day, f"{name}_therms") for day in statement.days), NO_THERMS)


def _balance(statement: Statement) -> Table:
    return Table(
        title="Gas",
        columns=["Quantity", "Therms"],
        rows=[
            ["Delivered", _gas_total(statement, "delivered")],
            ["Less adjusted usage", _gas_total(statement, "adjusted")],
            ["Less cashed out daily", _gas_total(statement, "cashed")],
            ["Carried", statement.carried_therms],
            ["Plus bought", statement.bought_therms],
            ["Less sold", statement.sold_therms],
        ],
        total=["Month-end balance", statement.balance_therms],
        note="Above zero is a surplus, below zero a deficiency.",
    )


def _charge_note(line: Standing) -> str:
    if line.status == "booked":
        return f"{w.KINDS[line.kind]} of {w.dollars(line.amount)}" if line.amount else ""
    return f"{w.KINDS[line.kind]} {_status(line)}" if line.computed != 0 else ""


def day_notes(day: DayRow) -> str:
    notes = (
        _status(day) if day.status != "booked" else "",
        w.REGIMES[day.regime] if day.regime != "normal" else "",
        f"{w.counted(day.estimated_points, 'point')} estimated" if day.estimated_points else "",
        *map(_charge_note, day.charges),
    )
    return ", ".join(filter(None, notes))


def _days(statement: Statement) -> Table:
    return Table(
        title="Daily cashouts" if "daily_cashout" in statement.kinds else "Gas days",
        columns=["Gas day", *(f"{name.title()} (therms)" for name in _GAS), *MONEY, "Notes"],
        rows=[
            [
                str(day.gas_day),
                *(getattr(day, f"{name}_therms") for name in _GAS),
                *_billed(day),
                day_notes(day),
            ]
            for day in statement.days
        ],
        total=[
            "Total",
            *(_gas_total(statement, name) for name in _GAS),
            *money(sum((day.amount for day in statement.days), NO_MONEY)),
            "",
        ],
        periods=[str(day.gas_day) for day in statement.days],
        empty="The account has no gas days in this month.",
    )


def _lines(statement: Statement) -> Table:
    # The cashout of a day that the account no longer has is billed until it is restated.
    in_grid = {("daily_cashout", str(day.gas_day)) for day in statement.days}
    lines = [line for line in statement.lines if (line.kind, line.period) not in in_grid]
    lines.sort(key=lambda line: list(w.KINDS).index(line.kind))
    return Table(
        title="Month-end and fees",
        columns=["Period", "Charge", *MONEY, "Status"],
        rows=[[e.period, w.KINDS[e.kind], *_billed(e), _status(e)] for e in lines],
        total=["Total", "", *money(sum((line.amount for line in lines), NO_MONEY)), ""],
        periods=[line.period for line in lines],
        empty="No fee or month-end cashout is due.",
    )


def _trades(statement: Statement) -> Table:
    return Table(
        title="Trades",
        columns=["Trade", "Side", "Therms", "Decision"],
        rows=[
            [each.trade_id, each.side, each.therms, w.decision(each.status, each.reason)]
            for each in statement.trades
        ],
        empty="No trades have been decided.",
    )


def corrections_table(corrections: Sequence[Correction]) -> Table:
    return Table(
        title="Corrections to earlier months",
        columns=["Period", "Charge", "Revision", "Restated to ($)", "Change ($)", "Who pays"],
        rows=[
            [each.period, w.KINDS[each.kind], each.revision, each.amount, *money(each.delta)]
            for each in corrections
        ],
        periods=[each.period for each in corrections],
        note="For information: each is already in the draft of its own month, so do not add it.",
        empty="None was booked during this month.",
    )


def layout(statement: Statement) -> Layout:
    parts = (_charges, _balance, _days, _lines, _trades)
    charges, balance, days, lines, trades = (part(statement) for part in parts)
    return Layout(charges, balance, days, lines, trades, corrections_table(statement.corrections))


def draft(statement: Statement) -> Document:
    return Document(
        heading=heading(statement),
        note=standing_note(statement),
        total=statement.total,
        tables=layout(statement),
        footer=assumptions_note(statement),
    )
