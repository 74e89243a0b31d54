"""Cutting an imbalance into a table's tiers."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from citygate.rules.amounts import NO_THERMS
from citygate.rules.terms import Terms, Tier


class Slice(NamedTuple):
    number: int
    """The tier's place in its table, from 1."""
    therms: Decimal


def _marginal(size: Decimal, base: Decimal, tiers: Sequence[Tier], terms: Terms) -> Iterator[Slice]:
    below = NO_THERMS
    for number, tier in enumerate(tiers, 1):
        reached = min(size, terms.rounding.therms(tier.up_to, base)) if tier.up_to else size
        if reached > below:
            yield Slice(number, reached - below)
            below = reached


def slices(
    size: Decimal, base: Decimal, tiers: Sequence[Tier], terms: Terms, *, waived: bool
) -> list[Slice]:
    """The slices that are cashed out. What a carried first tier takes is not among them."""
    cut = list(_marginal(size, base, tiers, terms))
    carried = cut.pop(0).therms if cut and tiers[cut[0].number - 1].carried else NO_THERMS
    if cut and waived:
        return [Slice(2 if tiers[0].carried else 1, size - carried)]
    if cut and terms.tier_pricing == "whole_volume":
        return [Slice(cut[-1].number, size - carried)]
    return cut
