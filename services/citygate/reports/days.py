"""An account's gas days, with the band and the balance that they run up."""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.settled import SettledMonth, Standing, Status
from citygate.rules.band_charges import narrowest_band
from citygate.rules.month_tiers import first_tier_end, month_imbalance
from citygate.rules.terms import BAND_CHARGES
from citygate.rules.trading import MonthlyBalance
from citygate_contracts.fields import Regime
from citygate_contracts.outputs import Dollars, Therms


class DayRow(BaseModel):
    """Imbalance above zero is a surplus."""

    account_id: str
    gas_day: date
    usage_therms: Therms
    adjusted_therms: Therms
    delivered_therms: Therms
    imbalance_therms: Therms
    cashed_therms: Therms
    carried_therms: Therms
    estimated_points: int
    base_therms: Decimal = Field(description="What the tolerance and tiers are shares of.")
    band_therms: Decimal = Field(description="The tolerance, either side of adjusted usage.")
    band_applies: bool = Field(description="If not, no imbalance costs anything on this day.")
    carried_to_date_therms: Therms
    month_band_therms: Decimal | None = Field(
        description="Where the month's first tier ends, on the days so far. Null if it has no end."
    )
    regime: Regime
    status: Status
    amount: Dollars
    computed: Decimal | None = Field(description="$, as the facts give it now.")
    charges: list[Standing] = Field(description="For being beyond a band; not part of `amount`.")


def day_rows(settled: SettledMonth, account_id: str) -> list[DayRow]:
    cashouts = {
        each.period: each
        for each in settled.standings_of(account_id)
        if each.kind == "daily_cashout"
    }
    charges = [each for each in settled.standings_of(account_id) if each.kind in BAND_CHARGES]
    monthly = settled.books.tariff.for_month(settled.name)
    pool_days = {day.gas_day: day for day in settled.month.days}
    rows, so_far = [], MonthlyBalance()
    for day in settled.days.get(account_id, ()):
        pool_day, cashout = pool_days[day.gas_day], cashouts[day.gas_day.isoformat()]
        imbalance = pool_day.imbalances[account_id]
        terms, band = pool_day.terms, narrowest_band(day, pool_day)
        so_far.add(day)
        rows.append(
            DayRow(
                account_id=account_id,
                gas_day=day.gas_day,
                usage_therms=day.usage_therms,
                adjusted_therms=day.adjusted_therms,
                delivered_therms=day.delivered_therms,
                imbalance_therms=day.imbalance_therms,
                cashed_therms=day.cashed_therms,
                carried_therms=day.carried_therms,
                estimated_points=day.estimated_points,
                base_therms=imbalance.base_therms,
                band_therms=imbalance.band(terms.daily_tolerance, terms) if band is None else band,
                band_applies=band is not None,
                carried_to_date_therms=so_far.carried_therms,
                month_band_therms=first_tier_end(month_imbalance(so_far, monthly), monthly),
                regime=day.regime,
                status=cashout.status,
                amount=cashout.amount,
                computed=cashout.computed,
                charges=[each for each in charges if each.period == cashout.period],
            )
        )
    return rows
