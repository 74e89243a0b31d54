"""The manual reads that an ESCO has to give (Leaf 127.32, part 1)."""

from datetime import date, datetime

from pydantic import BaseModel, Field

from citygate.reports.source import Source
from citygate.rules.calendar import days_from
from citygate.rules.month import Books


class OwedRead(BaseModel):
    service_point_id: str
    gas_day: date
    due_at: datetime
    ended: bool = Field(description="The gas day has, so its read can be entered.")


async def owed_reads(source: Source, books: Books, account_id: str) -> list[OwedRead]:
    """A meter that was silent on the last booked day is taken to stay so, until it is read."""
    if not books.now:
        return []
    tariff, today = books.tariff, books.tariff.gas_day_at(books.now)
    first = max(tariff.last_booked_day(books.now), books.first_gas_day)
    silent: set[str] = set()
    owed = []
    for day in days_from(first, today):
        points = await source.points(day, account_id)
        if tariff.is_booked(day, books.now):
            silent = {e.service_point_id for e in points if e.estimated or e.source == "manual"}
        due_at = tariff.read_deadlines(day)[1].astimezone(tariff.zone)
        owed += [
            OwedRead(
                service_point_id=e.service_point_id, gas_day=day, due_at=due_at, ended=day < today
            )
            for e in points
            if e.estimated and e.service_point_id in silent
        ]
        if not silent:
            break
    return owed
