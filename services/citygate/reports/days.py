"""An account's gas days, with the band and the balance that they run up."""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.settled import SettledMonth, Status
from citygate.rules.amounts import NO_THERMS
from citygate.rules.terms import Terms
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
    carried_to_date_therms: Therms
    regime: Regime
    status: Status
    amount: Dollars
    computed: Decimal | None = Field(description="$, as the facts give it now.")


def tolerance(terms: Terms) -> Decimal:
    adjustment = terms.automatic_adjustment
    return adjustment.account_tolerance if adjustment else terms.tolerance_band


def day_rows(settled: SettledMonth, account_id: str) -> list[DayRow]:
    cashouts = {
        each.period: each
        for each in settled.standings_of(account_id)
        if each.kind == "daily_cashout"
    }
    pool_days = {day.gas_day: day for day in settled.month.days}
    rows, carried = [], NO_THERMS
    for day in settled.days.get(account_id, ()):
        pool_day, cashout = pool_days[day.gas_day], cashouts[day.gas_day.isoformat()]
        imbalance = pool_day.imbalances[account_id]
        carried += day.carried_therms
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
                band_therms=imbalance.band(tolerance(pool_day.terms), pool_day.terms),
                carried_to_date_therms=carried,
                regime=day.regime,
                status=cashout.status,
                amount=cashout.amount,
                computed=cashout.computed,
            )
        )
    return rows
