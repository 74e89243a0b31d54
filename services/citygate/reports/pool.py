"""The pool's month. It holds totals only, so every ESCO may see it."""

from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.days import tolerance
from citygate.reports.deadlines import Deadline, next_deadlines
from citygate.reports.settled import SettledMonth
from citygate.rules.amounts import NO_MONEY, NO_THERMS
from citygate.rules.daily import Day
from citygate.rules.month import Books
from citygate.rules.prices import Prices
from citygate_contracts.outputs import Dollars, Therms


class Ofo(BaseModel):
    notice_id: str
    type: str
    direction: str


class PoolDay(BaseModel):
    gas_day: date
    booked: bool
    adjusted_therms: Therms
    delivered_therms: Therms
    imbalance_therms: Therms
    tier_basis: str = Field(description="What `base_therms` is: `usage` or `deliveries`.")
    base_therms: Therms
    band_therms: Therms
    ofo_notices: list[Ofo]
    midpoints_per_dth: dict[str, Decimal | None] = Field(description="$/Dth, by index.")


class Pool(BaseModel):
    month: str
    clock: datetime | None
    deadlines: list[Deadline]
    days: list[PoolDay]
    balance_therms: Decimal = Field(description="The sum of the monthly balances.")
    total: Dollars
    held_lines: int


def _pool_day(day: Day, prices: Prices) -> PoolDay:
    adjustment = day.terms.automatic_adjustment
    share = adjustment.pool_tolerance if adjustment else None
    return PoolDay(
        gas_day=day.gas_day,
        booked=day.booked,
        adjusted_therms=sum((each.adjusted_therms for each in day.accounts), NO_THERMS),
        delivered_therms=sum((each.delivered_therms for each in day.accounts), NO_THERMS),
        imbalance_therms=day.pool.therms,
        tier_basis=day.terms.tier_basis,
        base_therms=day.pool.base_therms,
        band_therms=day.pool.band(tolerance(day.terms) if share is None else share, day.terms),
        ofo_notices=[Ofo(**dict(notice)) for notice in day.notices],
        midpoints_per_dth={
            index: prices.quote(index, "midpoint", day.gas_day) for index in day.terms.indices
        },
    )


def pool_of(settled: SettledMonth, books: Books) -> Pool:
    """`books` has the clock as it is now, which may have moved without changing a figure."""
    month = settled.month
    return Pool(
        month=settled.name,
        clock=books.now and books.now.astimezone(books.tariff.zone),
        deadlines=next_deadlines(books),
        days=[_pool_day(day, month.facts.reference.prices) for day in month.days],
        balance_therms=sum((each.balance_therms for each in month.balances.values()), NO_THERMS),
        total=sum((entry.amount for entry in settled.entries.values()), NO_MONEY),
        held_lines=len(month.held),
    )
