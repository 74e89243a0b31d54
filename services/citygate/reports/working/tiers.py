"""The working of bands, prices and tiers, which daily and monthly lines share."""

from collections.abc import Iterator
from decimal import Decimal

from citygate.reports import wording as w
from citygate.reports.table import Table
from citygate.reports.working.steps import Draft
from citygate.rules.amounts import percent
from citygate.rules.lines import Detail

_OF_EVERY_TIER = (
    *("tier_pricing", "tier_basis", "month_end_tier_pricing", "month_end_tier_basis"),
    *("indices", "variable_transportation"),
)


def _share(share: str) -> str:
    return percent(Decimal(share))


def base_of(detail: Detail) -> str:
    return w.TIER_BASES[detail["tier_basis"]]


def bound(detail: Detail, name: str, base: str) -> str:
    """What `bound_detail` gave under `name`, in words."""
    share, least = f"{_share(detail[name])} of {base}", detail.get(f"{name}_at_least_therms")
    if least is None:
        return share
    if not Decimal(detail[name]):
        return w.therms(least)
    return f"the greater of {share} and {w.therms(least)}"


def against_band(therms: str, band: str, made_of: str) -> str:
    side = "outside" if abs(Decimal(therms)) > Decimal(band) else "within"
    return f"{side} its band of {w.therms(band)} ({made_of})"


def pool_against_band(test: Detail) -> str:
    net, made_of = test["pool_imbalance_therms"], w.therms(test["pool_base_therms"])
    band = against_band(net, test["pool_band_therms"], bound(test, "pool_tolerance", made_of))
    return f"The pool ({w.position(net)}) is {band}."


def _parts(price: Detail) -> list[Detail]:
    return list(price.get("greater_of") or price.get("lesser_of") or ())


def _with_parts(price: Detail) -> Iterator[Detail]:
    yield price
    for part in _parts(price):
        yield from _with_parts(part)


def _daily_quote(price: Detail) -> str:
    if len(price["indices"]) == 1:
        return f"{price['indices'][0]} {price['quote']}"
    return f"{price['of']} {price['quote']} of {' and '.join(price['indices'])}"


def _start(price: Detail) -> str:
    if parts := _parts(price):
        which = "greater" if "greater_of" in price else "lesser"
        compared = " and ".join(w.dollars(part["price_per_dth"]) for part in parts)
        return f"{' '.join(map(price_text, parts))} The {which} of {compared}"
    if "fixed" in price:
        return "The fixed price"
    if "over_month" in price:
        days = w.counted(len(price["daily_per_dth"]), "gas day")
        return f"The {price['over_month']}, over {days}, of the {_daily_quote(price)}"
    quotes = (f"{index} {w.dollars(quote)}" for index, quote in price["quotes_per_dth"].items())
    return f"The {price['of']} {price['quote']} of {' and '.join(quotes)}"


def price_text(price: Detail) -> str:
    """The terms in the order in which `rules.prices` applies them."""
    per_dth = price["transportation_per_dth"]
    carriage = per_dth and f"plus {w.dollars(per_dth)} transportation"
    terms = (
        price["transportation"] == "before_multiplier" and carriage,
        price["multiplier"] != "1" and f"times {_share(price['multiplier'])}",
        price["floor_per_dth"] and f"at least {w.dollars(price['floor_per_dth'])}",
        price["transportation"] == "after_multiplier" and carriage,
        price["adder_per_dth"] != "0" and f"plus {w.dollars(price['adder_per_dth'])}",
    )
    start = f"{_start(price)} is {w.dollars(price['combined_per_dth'])}/Dth"
    if applied := ", ".join(filter(None, terms)):
        return f"{start}; {applied}, that is {w.dollars(price['price_per_dth'])}/Dth."
    return f"{start}."


def quotes_in(price: Detail) -> dict[str, str]:
    """A day's quotes, by name."""
    return {
        f"{index} {part['quote']}": f"{w.dollars(quote)}/Dth"
        for part in _with_parts(price)
        for index, quote in part.get("quotes_per_dth", {}).items()
    }


def month_prices(tiers: list[Detail]) -> Iterator[Draft]:
    """Each run of daily quotes that the tiers use, once."""
    parts = (part for tier in tiers for part in _with_parts(tier["price"]))
    runs = {_daily_quote(part): part["daily_per_dth"] for part in parts if "over_month" in part}
    for name, daily in runs.items():
        quotes = list(map(Decimal, daily.values()))
        yield Draft(
            f"Daily {name}",
            "On each of the month's gas days in the books.",
            f"{w.dollars(min(quotes))} to {w.dollars(max(quotes))}/Dth",
            table=Table(
                columns=["Gas day", "Price ($/Dth)"],
                rows=[[day, quote] for day, quote in zip(daily, quotes, strict=True)],
            ),
            inputs={f"{name} on {day}": f"{w.dollars(each)}/Dth" for day, each in daily.items()},
        )


def _place(tier: Detail, base: str) -> tuple[str, str]:
    """The tier's title and, if that does not say where it lies, a sentence that does."""
    if "up_to_therms" in tier:
        title, start = f"Tier {tier['tier'].partition('.')[2]}", tier["over_therms"] or "0"
        if tier["up_to_therms"] is None:
            return title, f"Over {w.therms(start)}. "
        end = f"{w.therms(tier['up_to_therms'])} ({bound(tier, 'up_to_share', base)})"
        return title, f"From {w.number(start)} to {end}. "
    over, up_to = tier["over_share"], tier["up_to_share"]
    if not over:
        return f"First {_share(up_to)} of {base}" if up_to else "The whole", ""
    span = f"{_share(over)} to {_share(up_to)}" if up_to else f"Over {_share(over)}"
    return f"{span} of {base}", ""


def _tier(tier: Detail, detail: Detail, at_first_tier: bool) -> Draft:
    rules = (tier["tier"], *(_OF_EVERY_TIER if tier is detail["tiers"][0] else ()))
    size, (title, place) = w.therms(tier["therms"]), _place(tier, base_of(detail))
    if at_first_tier:
        title, place = "The whole, at the first tier", ""
    if tier["amount"] is None:
        return Draft(title, f"{place}{size}, at a price that is missing.", "no price", rules)
    if detail["tier_pricing"] == "whole_volume" and not at_first_tier:
        size = f"The whole imbalance takes the price of the tier that it reaches: {size}"
    rate, amount = w.dollars(tier["rate_per_therm"]), w.who_pays(Decimal(tier["amount"]))
    working = f"{place}{price_text(tier['price'])} {size} × {rate}/therm."
    return Draft(title, working, amount, rules, inputs=quotes_in(tier["price"]))


def priced_tiers(detail: Detail, amount: str, *, at_first_tier: bool) -> Iterator[Draft]:
    yield from (_tier(tier, detail, at_first_tier) for tier in detail["tiers"])
    yield Draft("Amount", "The sum of the tiers, each rounded.", amount)
