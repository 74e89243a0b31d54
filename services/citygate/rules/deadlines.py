"""What falls due when the clock moves."""

from dataclasses import dataclass, field
from datetime import date, datetime

from citygate.rules.calendar import DAY, days_from, month_of
from citygate.rules.doubts import NOTICE
from citygate.rules.month import Books

_LONGEST_WAIT = 62 * DAY
"""No step of a gas day or of its month comes later than this after it."""


@dataclass
class Due:
    begun: list[date] = field(default_factory=list)
    days: list[date] = field(default_factory=list)
    """Booked or about to be, past their last nomination cycle, or owing their read fees."""
    months: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.begun or self.days or self.months)


def falls_due(books: Books, now: datetime) -> Due:
    tariff, before = books.tariff, books.now

    def passes(*moments: datetime) -> bool:
        # Both ends count: a step happens at its time, and a deadline is missed only after it.
        return any((before is None or before <= moment) and moment <= now for moment in moments)

    first = max(tariff.gas_day_at(before) - _LONGEST_WAIT, books.first_gas_day) if before else None
    days = list(days_from(first or books.first_gas_day, tariff.gas_day_at(now)))

    def ready_at(day: date) -> datetime:
        return tariff.booked_at(day) - NOTICE

    steps = (tariff.nominations_close_at, ready_at, tariff.booked_at, tariff.read_fee_at)
    return Due(
        begun=[day for day in days if passes(tariff.starts_at(day))],
        days=[day for day in days if passes(*(step(day) for step in steps))],
        months=[
            month
            for month in sorted(set(map(month_of, days)))
            if passes(tariff.trading_closes_at(month), tariff.month_end_at(month))
        ],
    )
