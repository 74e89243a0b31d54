"""What falls due next."""

from datetime import datetime

from pydantic import BaseModel

from citygate.reports.wording import month_name
from citygate.rules.calendar import DAY, add_months, days_from, month_of
from citygate.rules.month import Books


class Deadline(BaseModel):
    what: str
    at: datetime


def next_deadlines(books: Books) -> list[Deadline]:
    """The next of each sort, soonest first."""
    tariff, now = books.tariff, books.now
    if now is None:
        return []
    first = max(tariff.last_booked_day(now) + DAY, books.first_gas_day)
    days = list(days_from(first, max(first, tariff.gas_day_at(now)) + 2 * DAY))
    months = [add_months(month_of(first), ahead) for ahead in (-1, 0)]
    sorts = (
        [(f"Gas day {first} is booked", tariff.booked_at(first))],
        [(f"Last nomination cycle for {day}", tariff.nominations_close_at(day)) for day in days],
        [
            (f"Trading closes for {month_name(each)}", tariff.trading_closes_at(each))
            for each in months
            if books.days_of(each)
        ],
    )
    ahead = ([each for each in sort if each[1] >= now] for sort in sorts)
    soonest = sorted((min(sort, key=lambda e: e[1]) for sort in ahead if sort), key=lambda e: e[1])
    return [Deadline(what=what, at=at.astimezone(tariff.zone)) for what, at in soonest]
