"""How a tariff prices an imbalance: formulas, tables of tiers, and charges beyond a band."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from citygate.rules.notation import (
    Band,
    Dollars,
    Factor,
    Marked,
    OrWord,
    Part,
    Therms,
    TierEnd,
    threshold,
)
from citygate_contracts.fields import Direction, Id

Statistic = Literal["mean", "highest", "lowest"]
TierBasis = Literal["usage", "deliveries"]
TierPricing = Literal["marginal", "whole_volume"]


class PriceFormula(Part):
    """$/Dth: a starting price, times `multiplier`, not below `floor`, plus `adder`.

    It starts from index quotes, a `fixed` price, or the greater or lesser of other formulas.
    """

    of: Statistic = "mean"
    quote: Literal["midpoint", "high", "low"] = "midpoint"
    indices: tuple[Id, ...] = ()
    over_month: Statistic | None = None
    fixed: Dollars | None = None
    greater_of: tuple["PriceFormula", ...] = Field((), min_length=2, max_length=10)
    lesser_of: tuple["PriceFormula", ...] = Field((), min_length=2, max_length=10)
    multiplier: Factor = Decimal(1)
    transportation: Literal["none", "before_multiplier", "after_multiplier"] = "none"
    floor: Dollars | None = None
    adder: Dollars = Decimal(0)

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        starts = [name for name in ("fixed", "greater_of", "lesser_of") if self._gives(name)]
        quoting = [name for name in ("of", "quote", "indices", "over_month") if self._gives(name)]
        starts += quoting[:1]
        if starts[1:]:
            raise ValueError(f"cannot have both `{starts[0]}` and `{starts[1]}`")
        return self

    def _gives(self, name: str) -> bool:
        return bool(getattr(self, name) != type(self).model_fields[name].default)

    def with_parts(self) -> Iterator["PriceFormula"]:
        """This formula and all those within it."""
        yield self
        for part in self.greater_of or self.lesser_of:
            yield from part.with_parts()


def _of_one_day(formulas: Iterable[PriceFormula | None]) -> None:
    if any(part.over_month for each in formulas if each for part in each.with_parts()):
        raise ValueError("is priced day by day, so it cannot use `over_month`")


class Tier(Marked):
    up_to: TierEnd | None = None
    price: PriceFormula | None = None
    carried: bool = False

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if not self.price and not self.carried:
            raise ValueError("needs a price, or `carried: yes`")
        return self


def _ordered(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    ends = [threshold(tier.up_to) for tier in tiers[:-1] if tier.up_to]
    if not tiers or tiers[-1].up_to or len(ends) < len(tiers) - 1:
        raise ValueError("needs `up_to` on every tier but the last, which has none")
    if any(low.share >= high.share and low.therms >= high.therms for low, high in pairwise(ends)):
        raise ValueError("must have each `up_to` above the one before")
    return tiers


def _daily(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    if any(tier.carried for tier in tiers[1:]):
        raise ValueError("may carry only its first tier")
    _of_one_day(tier.price for tier in tiers)
    return tiers


def _monthly(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    if any(tier.carried for tier in tiers):
        raise ValueError("cannot carry a tier, since no balance rolls over to the next month")
    return tiers


def carries_whole(tiers: tuple[Tier, ...]) -> bool:
    return tiers[-1].carried


_Ordered = Annotated[tuple[Tier, ...], AfterValidator(_ordered)]
Tiers = Annotated[_Ordered, AfterValidator(_daily), OrWord("carried", (Tier(carried=True),))]
OfoTiers = Annotated[Tiers | None, OrWord("as_normal")]
MonthTable = Annotated[Annotated[_Ordered, AfterValidator(_monthly)] | None, OrWord("as_daily")]


class BandCharge(Part):
    """A price for each unit of a day's imbalance beyond `band`. It moves no gas."""

    band: Band
    basis: TierBasis = "usage"
    directions: tuple[Direction, ...] = Field(("deficiency", "surplus"), min_length=1)
    exempt_up_to: Therms = Decimal(0)
    price: PriceFormula

    @model_validator(mode="after")
    def _priced_daily(self) -> Self:
        _of_one_day([self.price])
        return self
