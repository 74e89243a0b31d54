"""The working of a daily cashout."""

from collections.abc import Iterator
from decimal import Decimal

from citygate.reports import wording as w
from citygate.reports.table import Table
from citygate.reports.working.steps import Draft
from citygate.reports.working.tiers import (
    against_band,
    base_of,
    bound,
    pool_against_band,
    priced_tiers,
)
from citygate.rules.lines import Detail


def _imbalance(detail: Detail) -> Iterator[Draft]:
    usage, adjusted = detail["usage_therms"], detail["adjusted_therms"]
    estimated = detail["estimated_points"]
    yield Draft(
        "Usage",
        f"The sum over {w.counted(detail['points'], 'service point')}, "
        f"{f'{estimated:,}' if estimated else 'none'} of them estimated.",
        w.therms(usage),
        ("gas_day_start", "estimates", "holidays"),
        inputs={"Points estimated": f"{estimated:,} of {detail['points']:,}"},
    )
    yield Draft(
        "Adjusted usage",
        f"{w.therms(usage)} × the factor of adjustment, {detail['factor_of_adjustment']}.",
        w.therms(adjusted),
        ("factor_of_adjustment",),
        inputs={"Factor of adjustment": detail["factor_of_adjustment"]},
    )
    rows = [
        [each["citygate"], each["contract_id"], each["cycle"], Decimal(each["therms"])]
        for each in detail["nominations"]
    ]
    yield Draft(
        "Delivered",
        "The latest cycle of each citygate and contract." if rows else "There is no nomination.",
        w.therms(detail["delivered_therms"]),
        table=Table(columns=["Citygate", "Contract", "Cycle", "Therms"], rows=rows)
        if rows
        else None,
    )
    yield Draft(
        "Imbalance",
        f"{w.therms(detail['delivered_therms'])} delivered less {w.therms(adjusted)} used.",
        w.position(detail["imbalance_therms"]),
        ("imbalance",),
    )


def _cashed_or_carried(detail: Detail) -> Draft:
    cashed, carried = (abs(Decimal(detail[f"{name}_therms"])) for name in ("cashed", "carried"))
    inputs = {"Regime": w.REGIMES[detail["regime"]]}
    if detail.get("carried_whole"):
        working = f"On such a day the tariff carries a {detail['direction']} whole."
    elif test := detail["automatic_adjustment"]:
        made_of = bound(test, "account_tolerance", base_of(detail))
        own = against_band(detail["imbalance_therms"], test["account_band_therms"], made_of)
        working = f"The account is {own}."
        if "pool_tolerance" in test:
            inputs["Pool"] = w.position(test["pool_imbalance_therms"])
            working += (
                f" {pool_against_band(test)}"
                " An account is cashed out only when both are outside, on the same side."
            )
    elif detail["regime"] == "normal":
        working = "The tariff has no automatic adjustment, so the tiers alone decide."
    else:
        working = (
            f"A {w.REGIMES[detail['regime']]} ({', '.join(detail['ofo_notices'])}) covers this "
            f"{detail['direction']}, so there is no automatic adjustment."
        )
    parts = ((cashed, "cashed out"), (carried, "carried"))
    result = ", ".join(f"{w.therms(therms)} {what}" for therms, what in parts if therms)
    rules: tuple[str, ...] = ("automatic_adjustment", f"{detail['regime']}_{detail['direction']}")
    if detail.get("carried_whole"):
        rules += tuple(rule for rule in detail["basis"] if rule.endswith(".1"))
    return Draft("Cashed out or carried", working, result, rules, inputs=inputs)


def daily_cashout(detail: Detail, amount: str) -> Iterator[Draft]:
    yield from _imbalance(detail)
    if detail["direction"]:
        yield _cashed_or_carried(detail)
    if not detail["tiers"]:
        why = "It goes to the monthly balance." if detail["direction"] else "There is no imbalance."
        yield Draft("Amount", f"Nothing is cashed out. {why}", amount)
        return
    if detail["waiver"] is not None:
        yield Draft("Waiver", f"The reason given: {detail['waiver']}", "higher tiers waived")
    yield from priced_tiers(detail, amount, at_first_tier=detail["waiver"] is not None)
