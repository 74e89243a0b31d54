"""The next gas day to be booked: what it still lacks, and what it would cost as it stands."""

import asyncio
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.source import Source
from citygate.rules.amounts import NO_MONEY
from citygate.rules.calendar import DAY, month_of
from citygate.rules.daily import Day
from citygate.rules.doubts import missing_prices, suspects
from citygate.rules.month import Books, MonthFacts, fees_of_day, fees_of_month
from citygate.rules.review import unnominated
from citygate.rules.tally import Tally
from citygate_contracts import OfoNotice
from citygate_contracts.fields import Kind
from citygate_contracts.outputs import Dollars


class Unread(BaseModel):
    service_point_id: str
    account_id: str
    estimated_therms: Decimal


class Forecast(BaseModel):
    line_id: str
    kind: Kind
    account_id: str
    amount: Decimal | None = Field(description="$; null if the line would be held.")


class Today(BaseModel):
    gas_day: date
    clock: datetime | None
    booked_at: datetime
    seconds_left: int | None
    ready: bool = Field(description="No read, nomination or price is missing.")
    points: int
    points_without_reads: list[Unread]
    accounts_without_nominations: list[str]
    missing_prices: list[str]
    doubtful_values: list[str]
    ofos_in_force: list[OfoNotice]
    ofos_ahead: list[OfoNotice]
    lines: list[Forecast] = Field(description="What would be booked if nothing more came.")
    total: Dollars


def next_day(books: Books) -> date:
    after = books.tariff.last_booked_day(books.now) + DAY if books.now else date.min
    return max(after, books.first_gas_day)


def _as_booked(facts: MonthFacts, on: date) -> tuple[Day, list[Forecast]]:
    tariff, reference = facts.books.tariff, facts.reference
    books = replace(facts.books, now=max(tariff.booked_at(on), tariff.read_fee_at(on)))
    day = Day(on, {on: Tally(), **facts.tallies}, reference, tariff, books.now)
    lines = [*day.lines, *fees_of_day(on, day.accounts, reference, books)[0]]
    if month_of(on + DAY) != facts.month:
        earlier = [each for each in facts.settled.account_days if each.gas_day < on]
        lines += fees_of_month(facts.month, earlier + day.accounts, reference, books)[0]
    return day, [
        Forecast(line_id=e.line_id, kind=e.kind, account_id=e.account_id, amount=e.amount)
        for e in sorted(lines, key=lambda line: -line.size)
        if e.amount != 0
    ]


async def today(source: Source) -> Today:
    books = await source.books()
    on, zone = next_day(books), books.tariff.zone
    facts, points = await source.facts(month_of(on)), await source.points(on)
    day, lines = await asyncio.to_thread(_as_booked, facts, on)
    unread = [
        Unread(
            service_point_id=e.service_point_id, account_id=e.account_id, estimated_therms=e.therms
        )
        for e in points
        if e.estimated
    ]
    accounts = sorted({*unnominated(day), *(e.account_id for e in points)} - day.nominations.keys())
    prices, at = missing_prices(day), books.tariff.booked_at(on)
    return Today(
        gas_day=on,
        clock=books.now and books.now.astimezone(zone),
        booked_at=at.astimezone(zone),
        seconds_left=int(at.timestamp() - books.now.timestamp()) if books.now else None,
        ready=not (unread or accounts or prices),
        points=len(points),
        points_without_reads=unread,
        accounts_without_nominations=accounts,
        missing_prices=prices,
        doubtful_values=suspects(day, books.controls),
        ofos_in_force=day.notices,
        ofos_ahead=sorted(
            (each for each in facts.reference.ofo_notices if each.first_gas_day > on),
            key=lambda each: each.first_gas_day,
        ),
        lines=lines,
        total=sum((each.amount or NO_MONEY for each in lines), NO_MONEY),
    )
