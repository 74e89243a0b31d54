"""Fees that are booked with a month's last gas day (Leaves 137 and 141)."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from citygate.rules.amounts import NO_THERMS, plain, text
from citygate.rules.limits import MAX_RATE_PER_THERM
from citygate.rules.lines import Detail, Line
from citygate.rules.reference import Reference
from citygate.rules.tariff import Tariff
from citygate.rules.terms import Terms
from citygate.rules.totals import AccountTherms
from citygate_contracts import BalancingCosts, CapacityCustomer, TransitionCosts
from citygate_contracts.fields import Kind


class Rate(NamedTuple):
    per_therm: Decimal | None
    working: Detail
    missing: tuple[str, ...] = ()


def _figures(costs: BalancingCosts | TransitionCosts) -> dict[str, str]:
    return {name: plain(value) for name, value in costs if isinstance(value, Decimal)}


def balancing_rate(costs: BalancingCosts, terms: Terms) -> Rate:
    """Leaf 137: the sum of five portions, each rounded."""
    reserved_dth = Fraction(costs.design_day_dth) * Fraction(terms.tolerance_band)
    yearly_costs = {
        "ftnngss_deliverability": reserved_dth * Fraction(costs.ftnngss_rate),
        "gss_deliverability": reserved_dth * Fraction(costs.gss_deliverability_rate),
        "gss_capacity": Fraction(costs.gss_capacity_cost),
        "ftnn_capacity": Fraction(costs.ftnn_capacity_cost),
        "administration": Fraction(costs.admin_cost),
    }
    portions = {
        name: terms.rounding.rate(yearly_costs[name] / Fraction(costs.annual_therms))
        for name in (*terms.deliverability_portions, *terms.cost_portions)
    }
    values = ("deliverability_portions", "cost_portions", "tolerance_band", "rounding")
    working = {
        "costs": _figures(costs),
        "tolerance_band": plain(terms.tolerance_band),
        "portions_per_therm": {name: text(rate) for name, rate in portions.items()},
        "basis": terms.cite(charge="137") | terms.basis(*values),
    }
    return Rate(sum(portions.values(), Decimal()), working)


def attributable_dth(customer: CapacityCustomer, terms: Terms) -> Fraction:
    """Leaf 141: what one customer adds to `tcap`."""
    if customer.service_class != 3:
        return Fraction(customer.design_day_dth)
    converted_on = customer.converted_on or terms.transition_conversion_date
    if customer.converted_from in (1, 5) and converted_on > terms.transition_conversion_date:
        return Fraction(customer.design_day_dth) - Fraction(customer.new_load_dth)
    return Fraction()


def transition_rate(
    costs: TransitionCosts, customers: Iterable[CapacityCustomer], terms: Terms
) -> Rate:
    """Leaf 141: $cap = tcap / ucap x ucap$, plus ANR storage, over all sales."""
    tcap = sum((attributable_dth(customer, terms) for customer in customers), Fraction())
    ucap = Fraction(costs.unreleased_capacity_dth) - Fraction(costs.balancing_capacity_dth)
    deductions = Fraction(costs.imputation) + Fraction(costs.other_deductions)
    ucap_cost = Fraction(costs.upstream_capacity_cost) - deductions
    capacity_cost = tcap / ucap * ucap_cost
    sales = sum(map(Fraction, costs.sales), Fraction())
    values = ("transition_surcharge", "transition_conversion_date", "rounding")
    working = {
        "costs": _figures(costs),
        "tcap_dth": plain(tcap),
        "ucap_dth": plain(ucap),
        "ucap_cost": plain(ucap_cost),
        "capacity_cost": plain(capacity_cost),
        "sales_therms": plain(sales),
        "basis": terms.cite(capacity_formula="141") | terms.basis(*values),
    }
    rate = terms.rounding.rate((capacity_cost + Fraction(costs.anr_storage_cost)) / sales)
    return Rate(rate, working)


def _held(month: str, **found: object) -> Rate:
    missing = (f"{name.replace('_', '-')} for {month}" for name, rows in found.items() if not rows)
    return Rate(None, {"basis": {}}, tuple(missing))


def _in_range(rate: Rate, figures: str) -> Rate:
    """A divisor may be valid and still so small that the rate is absurd."""
    if rate.per_therm is not None and abs(rate.per_therm) > MAX_RATE_PER_THERM:
        wanted = f"{figures} that give a rate within ${MAX_RATE_PER_THERM:,} a therm"
        return Rate(None, {"basis": {}}, (wanted,))
    return rate


def _detail(usage: Decimal, rate: Rate) -> Detail:
    return {"usage_therms": str(usage), "rate_per_therm": text(rate.per_therm), **rate.working}


def _charge(
    kind: Kind, month: str, usage: Iterable[tuple[str, Decimal]], rate: Rate, terms: Terms
) -> list[Line]:
    totals: dict[str, Decimal] = {}
    for account_id, therms in usage:
        totals[account_id] = totals.get(account_id, NO_THERMS) + therms
    return [
        Line(
            kind,
            account_id,
            month,
            None if rate.per_therm is None else terms.rounding.money(therms, rate.per_therm),
            partial(_detail, therms, rate),
            rate.missing,
        )
        for account_id, therms in sorted(totals.items())
        if therms
    ]


def monthly_fees(
    month: str, days: Sequence[AccountTherms], reference: Reference, tariff: Tariff
) -> list[Line]:
    terms = tariff.for_month(month)
    lines = []
    if terms.deliverability_portions or terms.cost_portions:
        costs = [each for each in reference.balancing_costs if each.month == month]
        rate = balancing_rate(costs[0], terms) if costs else _held(month, balancing_costs=costs)
        rate = _in_range(rate, f"balancing-costs for {month}")
        usage = ((day.account_id, day.usage_therms) for day in days)
        lines += _charge("balancing_charge", month, usage, rate, terms)
    if terms.transition_surcharge:
        figures = [each for each in reference.transition_costs if each.month == month]
        customers = [each for each in reference.capacity_customers if each.month == month]
        rate = _held(month, transition_costs=figures, capacity_customers=customers)
        if not rate.missing:
            rate = transition_rate(figures[0], customers, terms)
        rate = _in_range(rate, f"transition-costs for {month}")
        usage = ((day.account_id, day.surcharged_therms) for day in days)
        lines += _charge("transition_surcharge", month, usage, rate, terms)
    return lines
