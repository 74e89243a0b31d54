"""The working of a daily cashout."""

from collections.abc import Iterator
from decimal import Decimal

from citygate.reports import wording as w
from citygate.reports.table import Table
from citygate.reports.working.steps import Draft
from citygate.rules.amounts import percent
from citygate.rules.lines import Detail


def _share(share: str) -> str:
    return percent(Decimal(share))


def _base(detail: Detail) -> str:
    return w.TIER_BASES[detail["tier_basis"]]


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


def _against_band(therms: str, band: str, tolerance: str, base: str) -> str:
    side = "outside" if abs(Decimal(therms)) > Decimal(band) else "within"
    return f"{side} its band of {w.therms(band)} ({_share(tolerance)} of {base})"


def _cashed_or_carried(detail: Detail) -> Draft:
    cashed, carried = (abs(Decimal(detail[f"{name}_therms"])) for name in ("cashed", "carried"))
    inputs = {"Regime": w.REGIMES[detail["regime"]]}
    if test := detail["automatic_adjustment"]:
        own = (detail["imbalance_therms"], test["account_band_therms"], test["account_tolerance"])
        working = f"The account is {_against_band(*own, _base(detail))}."
        if "pool_tolerance" in test:
            pool = (test["pool_imbalance_therms"], test["pool_band_therms"], test["pool_tolerance"])
            inputs["Pool"] = w.position(pool[0])
            working += (
                f" The pool ({w.position(pool[0])}) is "
                f"{_against_band(*pool, w.therms(test['pool_base_therms']))}."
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
    rules = ("automatic_adjustment", f"{detail['regime']}_{detail['direction']}")
    return Draft("Cashed out or carried", working, result, rules, inputs=inputs)


def _price(price: Detail) -> str:
    """The terms in the order in which `price_tier` applies them."""
    quotes = " and ".join(
        f"{index} {w.dollars(quote)}" for index, quote in price["quotes_per_dth"].items()
    )
    per_dth = price["transportation_per_dth"]
    carriage = per_dth and f"plus {w.dollars(per_dth)} transportation"
    terms = (
        price["transportation"] == "before_multiplier" and carriage,
        price["multiplier"] != "1" and f"times {_share(price['multiplier'])}",
        price["floor_per_dth"] and f"at least {w.dollars(price['floor_per_dth'])}",
        price["transportation"] == "after_multiplier" and carriage,
        price["adder_per_dth"] != "0" and f"plus {w.dollars(price['adder_per_dth'])}",
    )
    start = f"The {price['of']} {price['quote']} of {quotes} is "
    start += f"{w.dollars(price['combined_per_dth'])}/Dth"
    if applied := ", ".join(filter(None, terms)):
        return f"{start}; {applied}, that is {w.dollars(price['price_per_dth'])}/Dth."
    return f"{start}."


def _slice(tier: Detail, detail: Detail) -> str:
    over, up_to = tier["over_share"], tier["up_to_share"]
    if detail["waiver"] is not None:
        return "The whole, at the first tier"
    if not over:
        return f"First {_share(up_to)} of {_base(detail)}" if up_to else "The whole"
    span = f"{_share(over)} to {_share(up_to)}" if up_to else f"Over {_share(over)}"
    return f"{span} of {_base(detail)}"


def _tier(tier: Detail, detail: Detail) -> Draft:
    of_every_tier = ("tier_pricing", "tier_basis", "indices", "variable_transportation")
    rules = (tier["tier"], *(of_every_tier if tier is detail["tiers"][0] else ()))
    size, title = w.therms(tier["therms"]), _slice(tier, detail)
    if tier["amount"] is None:
        return Draft(title, f"{size}, at a price that is missing.", "no price", rules)
    if detail["tier_pricing"] == "whole_volume" and detail["waiver"] is None:
        size = f"The whole imbalance takes the price of the tier that it reaches: {size}"
    working = f"{_price(tier['price'])} {size} × {w.dollars(tier['rate_per_therm'])}/therm."
    inputs = {
        f"{index} {tier['price']['quote']}": f"{w.dollars(quote)}/Dth"
        for index, quote in tier["price"]["quotes_per_dth"].items()
    }
    return Draft(title, working, w.who_pays(Decimal(tier["amount"])), rules, inputs=inputs)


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
    yield from (_tier(tier, detail) for tier in detail["tiers"])
    yield Draft("Amount", "The sum of the tiers, each rounded.", amount)
