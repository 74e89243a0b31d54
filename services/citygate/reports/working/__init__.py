"""A line's `detail` as steps that a person can follow with a calculator."""

from decimal import Decimal

from citygate.reports.wording import who_pays
from citygate.reports.working import daily, daily_fees, monthly
from citygate.reports.working.steps import Draft, Step, with_basis
from citygate.rules.lines import Detail
from citygate.rules.terms import Terms
from citygate_contracts.fields import Kind

_DRAFTS = {
    "daily_cashout": daily.daily_cashout,
    "month_end_cashout": monthly.month_end_cashout,
    "special_read_fee": daily_fees.special_read_fee,
    "pipeline_penalty": daily_fees.pipeline_penalty,
    "balancing_charge": monthly.balancing_charge,
    "transition_surcharge": monthly.transition_surcharge,
    "ofo_penalty": daily_fees.band_charge,
    "imbalance_charge": daily_fees.band_charge,
}


def working(kind: Kind, detail: Detail, amount: Decimal | None, terms: Terms) -> list[Step]:
    """Figures and leaves come from `detail` alone; `terms` only say why a value is assumed."""
    result = "no amount yet" if amount is None else who_pays(amount)
    if not detail or "withdrawn" in detail:
        return with_basis([Draft("Amount", "The line no longer applies.", result)], {}, terms)
    return with_basis(list(_DRAFTS[kind](detail, result)), detail["basis"], terms)
