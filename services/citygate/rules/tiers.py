"""Cutting an imbalance into a table's tiers, and pricing the slices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from citygate.rules.amounts import NO_MONEY, NO_THERMS, plain, text
from citygate.rules.lines import Detail
from citygate.rules.notation import Bound, Threshold, threshold
from citygate.rules.position import Imbalance, owed
from citygate.rules.prices import TierPrice
from citygate.rules.schedules import PriceFormula, Tier, TierPricing
from citygate.rules.terms import Terms


class Slice(NamedTuple):
    number: int
    """The tier's place in its table, from 1."""
    therms: Decimal


class PricedSlice(NamedTuple):
    slice: Slice
    price: TierPrice
    amount: Decimal | None


def tier_ends(base: Decimal, tiers: Sequence[Tier], terms: Terms) -> list[Decimal]:
    """Of all but the last. A tier never ends before the one below it does, so it may be empty."""
    own = (terms.rounding.bound(tier.up_to, base) for tier in tiers if tier.up_to)
    return list(accumulate(own, max))


def _marginal(size: Decimal, base: Decimal, tiers: Sequence[Tier], terms: Terms) -> Iterator[Slice]:
    below = NO_THERMS
    for number, end in enumerate([*tier_ends(base, tiers, terms), size], 1):
        if (reached := min(size, end)) > below:
            yield Slice(number, reached - below)
            below = reached


def slices(
    size: Decimal,
    base: Decimal,
    tiers: Sequence[Tier],
    terms: Terms,
    *,
    waived: bool,
    pricing: TierPricing | None = None,
) -> list[Slice]:
    """The slices that are cashed out. What a carried first tier takes is not among them."""
    cut = list(_marginal(size, base, tiers, terms))
    carried = cut.pop(0).therms if cut and tiers[cut[0].number - 1].carried else NO_THERMS
    if cut and waived:
        return [Slice(2 if tiers[0].carried else 1, size - carried)]
    if cut and (pricing or terms.tier_pricing) == "whole_volume":
        return [Slice(cut[-1].number, size - carried)]
    return cut


def price_slices(
    cut: Iterable[Slice],
    imbalance: Imbalance,
    tiers: Sequence[Tier],
    price_of: Callable[[PriceFormula], TierPrice],
    terms: Terms,
) -> list[PricedSlice]:
    priced = []
    for part in cut:
        formula = tiers[part.number - 1].price
        assert formula, "only a carried tier has no price"
        price = price_of(formula)
        rate, sign = price.rate_per_therm, owed(imbalance.direction)
        amount = None if rate is None else terms.rounding.money(part.therms, rate, sign)
        priced.append(PricedSlice(part, price, amount))
    return priced


def lacking(priced: Iterable[PricedSlice]) -> tuple[str, ...]:
    return tuple({name: None for each in priced for name in each.price.missing})


def total(priced: Iterable[PricedSlice]) -> Decimal:
    return sum((each.amount or NO_MONEY for each in priced), NO_MONEY)


def bound_detail(bound: Bound, name: str) -> Detail:
    """Its share under `name` and, if it has one, its quantity beside that."""
    if isinstance(bound, Threshold):
        return {name: plain(bound.share), f"{name}_at_least_therms": plain(bound.therms)}
    return {name: plain(bound)}


def tier_details(
    table: str, tiers: Sequence[Tier], priced: Iterable[PricedSlice], base: Decimal, terms: Terms
) -> list[Detail]:
    shares = [None, *(tier.up_to and plain(threshold(tier.up_to).share) for tier in tiers)]
    ends = [None, *map(str, tier_ends(base, tiers, terms)), None]

    def span(number: int) -> Detail:
        """Shares alone say where a tier lies, unless the table has a quantity in it."""
        if not any(isinstance(tier.up_to, Threshold) for tier in tiers):
            return {}
        own = bound_detail(end, "up_to_share") if (end := tiers[number - 1].up_to) else {}
        return own | {"over_therms": ends[number - 1], "up_to_therms": ends[number]}

    return [
        {
            "tier": f"{table}.{each.slice.number}",
            "over_share": shares[each.slice.number - 1],
            "up_to_share": shares[each.slice.number],
            **span(each.slice.number),
            "therms": str(each.slice.therms),
            "price": each.price.working,
            "rate_per_therm": text(each.price.rate_per_therm),
            "amount": text(each.amount),
        }
        for each in priced
    ]
