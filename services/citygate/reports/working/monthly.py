"""The working of the month-end cashout and of the two monthly fees."""

from collections.abc import Iterator
from decimal import Decimal

from citygate.reports import wording as w
from citygate.reports.table import Table
from citygate.reports.working.steps import Draft
from citygate.reports.working.tiers import base_of, month_prices, pool_against_band, priced_tiers
from citygate.rules.amounts import percent
from citygate.rules.lines import Detail

_RATES = {"ftnngss_deliverability": "ftnngss_rate", "gss_deliverability": "gss_deliverability_rate"}
_COSTS = {
    "gss_capacity": "gss_capacity_cost",
    "ftnn_capacity": "ftnn_capacity_cost",
    "administration": "admin_cost",
}


def _rate(detail: Detail) -> str:
    rate = detail["rate_per_therm"]
    return "no rate" if rate is None else f"{w.dollars(rate)}/therm"


def _amount(therms: str, detail: Detail, amount: str) -> Draft:
    rate = _rate(detail) if detail["rate_per_therm"] else "a rate that cannot be worked out yet"
    return Draft("Amount", f"{w.therms(abs(Decimal(therms)))} × {rate}.", amount)


def _in_tiers(detail: Detail, amount: str) -> Iterator[Draft]:
    test = detail["pool_test"]
    if test:
        yield Draft(
            "The pool's month",
            f"{pool_against_band(test)} While it is within, every balance is in the first tier.",
            "within" if test["within"] else "outside",
            ("month_end_pool_tolerance",),
            inputs={"Pool": w.position(test["pool_imbalance_therms"])},
        )
    within = bool(test and test["within"])
    if not within and any(tier["over_share"] or tier["up_to_share"] for tier in detail["tiers"]):
        working = "What the tiers are shares of. Trades play no part."
        yield Draft(f"The month's {base_of(detail)}", working, w.therms(detail["base_therms"]))
    yield from month_prices(detail["tiers"])
    yield from priced_tiers(detail, amount, at_first_tier=within)


def month_end_cashout(detail: Detail, amount: str) -> Iterator[Draft]:
    carried, bought, sold = (
        w.therms(detail[f"{name}_therms"]) for name in ("carried", "bought", "sold")
    )
    of_balance = ("factor_of_adjustment", "automatic_adjustment", "trading_deadline")
    carrying = ("normal_deficiency.1", "normal_surplus.1") if "tiers" in detail else ()
    yield Draft(
        "Balance",
        f"{carried} carried, plus {bought} bought, less {sold} sold.",
        w.position(detail["balance_therms"]),
        (*of_balance, *carrying),
        inputs={"Carried": carried, "Bought": bought, "Sold": sold},
    )
    if "tiers" in detail:
        yield from _in_tiers(detail, amount)
        return
    rates = detail["daily_rates_per_therm"]
    yield Draft(
        "Rate",
        f"The mean of the normal {detail['direction']} rate on {w.counted(len(rates), 'gas day')}.",
        _rate(detail),
        tuple(rule for rule in detail["basis"] if rule not in (*of_balance, "rounding")),
        Table(
            columns=["Gas day", "Rate ($/therm)"],
            rows=[[day, rate and Decimal(rate)] for day, rate in rates.items()],
        ),
        {f"Rate on {day}": f"{w.dollars(rate)}/therm" for day, rate in rates.items() if rate},
    )
    yield _amount(detail["balance_therms"], detail, amount)


def balancing_charge(detail: Detail, amount: str) -> Iterator[Draft]:
    usage = detail["usage_therms"]
    working = "The month's, before the factor of adjustment."
    yield Draft("Usage", working, w.therms(usage), ("charge",))
    if costs := detail.get("costs"):
        for name, rate in detail["portions_per_therm"].items():
            rules: tuple[str, ...]
            if name in _RATES:
                yearly = (
                    f"{w.number(costs['design_day_dth'])} Dth on the design day × "
                    f"{percent(Decimal(detail['tolerance_band']))} × "
                    f"{w.dollars(costs[_RATES[name]])}/Dth a year"
                )
                rules = ("deliverability_portions", "tolerance_band")
            else:
                yearly, rules = f"{w.dollars(costs[_COSTS[name]])} a year", ("cost_portions",)
            working = f"{yearly} / {w.therms(costs['annual_therms'])} a year."
            yield Draft(w.label(name), working, f"{w.dollars(rate)}/therm", rules)
        yield Draft("Rate", "The sum of the portions, each rounded.", _rate(detail))
    yield _amount(usage, detail, amount)


def transition_surcharge(detail: Detail, amount: str) -> Iterator[Draft]:
    usage = detail["usage_therms"]
    working = "That of S.C. 7 points, on days when their enrollment has the surcharge."
    yield Draft("Surcharged usage", working, w.therms(usage))
    if costs := detail.get("costs"):
        tcap, ucap = (f"{w.number(detail[name])} Dth" for name in ("tcap_dth", "ucap_dth"))
        ucap_cost, cost = w.dollars(detail["ucap_cost"]), w.dollars(detail["capacity_cost"])
        yield Draft(
            "Capacity of ESCOs' customers (tcap)",
            "The design day of S.C. 5 and 7 customers, and of converted S.C. 3 ones less new load.",
            tcap,
            ("transition_conversion_date",),
        )
        yield Draft(
            "Upstream capacity (ucap)",
            f"{w.number(costs['unreleased_capacity_dth'])} Dth unreleased, less "
            f"{w.number(costs['balancing_capacity_dth'])} Dth for balancing.",
            ucap,
        )
        yield Draft(
            "Its cost (ucap$)",
            f"{w.dollars(costs['upstream_capacity_cost'])}, less {w.dollars(costs['imputation'])} "
            f"imputed and {w.dollars(costs['other_deductions'])} of other deductions.",
            ucap_cost,
        )
        working = f"{tcap} / {ucap} × {ucap_cost}, not rounded."
        yield Draft("Capacity cost ($cap)", working, cost, ("capacity_formula",))
        yield Draft(
            "Rate",
            f"({cost} + {w.dollars(costs['anr_storage_cost'])} of ANR storage) / "
            f"{w.therms(detail['sales_therms'])} of sales.",
            _rate(detail),
            ("transition_surcharge",),
        )
    yield _amount(usage, detail, amount)
