"""One service point's month: its usage, its estimates and its fees."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.settled import SettledMonth
from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import line_id
from citygate.rules.points import PointDay


class PointRow(BaseModel):
    gas_day: date
    read: PointDay
    fee: Decimal = Field(description="$; its part of its account's special meter read fee.")


def point_rows(
    days: Mapping[date, PointDay], settled: SettledMonth, sees: Callable[[str], bool]
) -> list[PointRow]:
    """Of the days that have begun."""
    books = settled.books

    def fee(day: date, read: PointDay) -> Decimal:
        line = settled.lines.get(line_id("special_read_fee", read.account_id, str(day)))
        terms, is_charged = books.tariff.on(day), line and line.amount and not read.on_time
        return terms.rounding.money(terms.special_read_fee or 0) if is_charged else NO_MONEY

    return [
        PointRow(gas_day=day, read=read, fee=fee(day, read))
        for day, read in days.items()
        if sees(read.account_id)
        and (not read.estimated or books.has_passed(books.tariff.starts_at(day)))
    ]
