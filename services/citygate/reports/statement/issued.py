"""An issued statement's files. They are made once, at the close, and kept as they are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from io import StringIO
from typing import Any

from citygate.reports import wording as w
from citygate.reports.csv_text import write_csv
from citygate.reports.settled import SettledMonth
from citygate.reports.source import Source
from citygate.reports.statement.figures import Correction, statement_of
from citygate.reports.statement.layout import Document, assumptions_note, corrections_table, layout
from citygate.reports.statement.page import as_html
from citygate.reports.statement.workbook import as_xlsx
from citygate.reports.table import MONEY, Cell, Table, money
from citygate.rules.amounts import NO_THERMS
from citygate_contracts import IssuedStatement, LedgerEntry

FILES = ("html", "xlsx", "csv")


@dataclass(slots=True)
class PointMonth:
    days: int = 0
    estimated_days: int = 0
    therms: Decimal = NO_THERMS


async def usage_by_point(source: Source, settled: SettledMonth) -> dict[str, dict[str, PointMonth]]:
    """By account."""
    usage: dict[str, dict[str, PointMonth]] = {}
    for day in settled.month.days:
        for read in await source.points(day.gas_day):
            own = usage.setdefault(read.account_id, {}).setdefault(
                read.service_point_id, PointMonth()
            )
            own.days, own.therms = own.days + 1, own.therms + read.therms
            own.estimated_days += read.estimated
    return usage


def _rates_in(detail: Any) -> Iterator[tuple[str, str, str]]:
    """Wherever a working applies a rate: what to, the rate, and its unit."""
    if isinstance(detail, dict):
        if rate := detail.get("rate_per_therm"):
            yield (
                w.label(detail.get("tier") or "") or detail.get("notice_id") or "",
                rate,
                "$/therm",
            )
        if fee := detail.get("fee_per_point"):
            yield "", fee, "$/point"
    for part in detail.values() if isinstance(detail, dict) else detail:
        if isinstance(part, dict | list):
            yield from _rates_in(part)


def _rates(entries: Sequence[LedgerEntry]) -> Table:
    latest = {each.line_id: each for each in sorted(entries, key=lambda entry: entry.revision)}
    rows: list[list[Cell]] = [
        [entry.period, w.KINDS[entry.kind], part, Decimal(rate), unit]
        for entry in sorted(latest.values(), key=lambda entry: (entry.period, entry.kind))
        for part, rate, unit in _rates_in(entry.detail)
        if entry.amount
    ]
    columns = ["Period", "Charge", "Part", "Rate", "Unit"]
    return Table(title="Rates", columns=columns, rows=rows, empty="No rate was applied.")


def _document(
    issued: IssuedStatement, entries: Sequence[LedgerEntry], settled: SettledMonth
) -> Document:
    earlier = [Correction(**dict(each)) for each in entries if each.period[:7] < issued.month]
    adjustments = corrections_table(earlier).model_copy(
        update={
            "title": "Adjustments to earlier months",
            "total": ["Total", "", "", "", *money(issued.adjustments)],
            "note": "They are part of this statement's total, and of no other's.",
            "empty": "None.",
        }
    )
    if issued.account_id in settled.accounts:
        statement = statement_of(settled, issued.account_id, [])
        charges, *others, _ = layout(statement)
        footer = assumptions_note(statement)
    else:
        charges = Table(title="Charges", columns=["Charge", "Lines", *MONEY], rows=[])
        others = [Table(title="Gas", columns=[], rows=[], empty="The account had none this month.")]
        footer = f"Tariff: {settled.books.tariff.name}."
    charges.rows.append([adjustments.title, len(earlier), *money(issued.adjustments)])
    charges.total = ["Total", "", *money(issued.total)]
    day = issued.issued_at.astimezone(settled.books.tariff.zone).date()
    return Document(
        heading=(
            f"Statement {issued.statement_id} for {issued.account_id}, {w.month_name(issued.month)}"
        ),
        note=(
            f"Issued by {w.printable(issued.issuer)} on {day}. Taxes and payments are not included."
        ),
        total=issued.total,
        tables=[charges, *others, adjustments, _rates(entries)],
        footer=footer,
    )


def files_of(
    issued: IssuedStatement,
    entries: Sequence[LedgerEntry],
    settled: SettledMonth,
    usage: Mapping[str, PointMonth],
) -> dict[str, bytes]:
    """By suffix."""
    document, text = _document(issued, entries, settled), StringIO()
    rows = ([point, e.days, e.estimated_days, e.therms] for point, e in sorted(usage.items()))
    write_csv(text, ("service_point_id", "days", "estimated_days", "usage_therms"), rows)
    return {"html": as_html(document), "xlsx": as_xlsx(document), "csv": text.getvalue().encode()}
