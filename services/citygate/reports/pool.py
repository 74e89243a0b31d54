"""The pool's month. It holds totals, and only those notices that the viewer may see."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.deadlines import Deadline, next_deadlines
from citygate.reports.settled import SettledMonth
from citygate.rules.amounts import NO_MONEY, NO_THERMS
from citygate.rules.daily import Day
from citygate.rules.month import Books
from citygate.rules.month_tiers import pool_imbalance
from citygate.rules.notices import notices_on
from citygate.rules.reference import Reference
from citygate_contracts import OfoNotice
from citygate_contracts.outputs import Dollars, Therms


class Ofo(BaseModel):
    notice_id: str
    type: str
    direction: str
    tolerance: Decimal | None
    penalty_per_dth: Decimal | None
    account_id: str | None = Field(description="The one account that it covers, if not all.")


class PoolDay(BaseModel):
    gas_day: date
    booked: bool
    adjusted_therms: Therms
    delivered_therms: Therms
    imbalance_therms: Therms
    tier_basis: str = Field(description="What `base_therms` is: `usage` or `deliveries`.")
    base_therms: Therms
    band_therms: Therms
    band_applies: bool = Field(description="If not, the tariff cashes out no day.")
    ofo_notices: list[Ofo]
    midpoints_per_dth: dict[str, Decimal | None] = Field(description="$/Dth, by index.")


class Pool(BaseModel):
    month: str
    clock: datetime | None
    deadlines: list[Deadline]
    days: list[PoolDay] = Field(description="For an ESCO, only those that have begun.")
    ofos_in_force: list[OfoNotice] = Field(description="On the gas day that the clock is in.")
    ofos_ahead: list[OfoNotice] = Field(description="Those that are yet to start, in any month.")
    balance_therms: Decimal = Field(description="The sum of the monthly balances.")
    month_band_therms: Decimal | None = Field(
        description="While `balance_therms` is within it, every balance is in the first tier."
    )
    total: Dollars
    held_lines: int


def _pool_day(day: Day, sees: Callable[[str], bool]) -> PoolDay:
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
        band_therms=day.pool.band(day.terms.daily_tolerance if share is None else share, day.terms),
        band_applies="daily_cashout" in day.terms.kinds,
        ofo_notices=[Ofo(**dict(e)) for e in day.notices if not e.account_id or sees(e.account_id)],
        midpoints_per_dth={
            index: day.reference.prices.quote(index, "midpoint", day.gas_day)
            for index in day.terms.indices
        },
    )


def notices_for(reference: Reference, sees: Callable[[str], bool]) -> list[OfoNotice]:
    """Soonest first."""
    own = (each for each in reference.ofo_notices if not each.account_id or sees(each.account_id))
    return sorted(own, key=lambda each: each.first_gas_day)


def pool_of(
    settled: SettledMonth, books: Books, sees: Callable[[str], bool], *, looks_ahead: bool
) -> Pool:
    """`books` has the clock as it is now, which may have moved without changing a figure."""
    month, terms = settled.month, settled.books.tariff.for_month(settled.name)
    net, tolerance = pool_imbalance(month.balances, terms), terms.month_end_pool_tolerance
    notices = notices_for(month.facts.reference, sees)

    def has_begun(day: date) -> bool:
        return books.has_passed(books.tariff.starts_at(day))

    return Pool(
        month=settled.name,
        clock=books.now and books.now.astimezone(books.tariff.zone),
        deadlines=next_deadlines(books),
        days=[_pool_day(day, sees) for day in month.days if looks_ahead or has_begun(day.gas_day)],
        ofos_in_force=notices_on(books.tariff.gas_day_at(books.now), notices) if books.now else [],
        ofos_ahead=[e for e in notices if not has_begun(e.first_gas_day)],
        balance_therms=net.therms,
        month_band_therms=None if tolerance is None else net.band(tolerance, terms),
        total=sum((entry.amount for entry in settled.ledger), NO_MONEY),
        held_lines=len(month.held),
    )
