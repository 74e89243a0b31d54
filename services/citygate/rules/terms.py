"""The values of a tariff that are in force on one day. docs/tariff-file.md describes each."""

import re
from datetime import time
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from citygate.rules.amounts import Mode, Number, decimal, steps
from citygate.rules.calendar import holiday_in
from citygate_contracts.fields import Date, Direction, Id, Regime


def _share(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"[0-9]+(\.[0-9]+)? ?%", value):
        return Decimal(value[:-1]) / 100
    return value


def _clock_time(value: Any) -> Any:
    if not isinstance(value, str) or not re.fullmatch(r"[0-9]{2}:[0-9]{2}", value):
        raise ValueError("must be a time such as 14:00")
    return value


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be a time zone such as America/New_York") from None
    return name


def _holiday(rule: str) -> str:
    holiday_in(rule, 2001)
    return rule


Share = Annotated[Decimal, Field(ge=0, le=1, decimal_places=10), BeforeValidator(_share)]
Factor = Annotated[Decimal, Field(ge=0, le=20, decimal_places=10), BeforeValidator(_share)]
Dollars = Annotated[Decimal, Field(ge=-100_000, le=100_000, decimal_places=10)]
Time = Annotated[time, BeforeValidator(_clock_time)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Marked(Part):
    """Says where a value comes from: a leaf, or a stand-in and why."""

    filed: str | None = Field(None, min_length=1)
    assumed: str | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.filed and self.assumed:
            raise ValueError("is marked both filed and assumed")
        return self

    @property
    def basis(self) -> str:
        if not self.filed:
            return "assumed"
        return f"Leaf {self.filed}" if self.filed[0].isdigit() else self.filed


class Rounding(Part):
    therm_places: int = Field(ge=0, le=3)
    rate_places: int = Field(ge=2, le=10)
    money_places: int = Field(ge=0, le=2)
    mode: Mode

    @cached_property
    def keeps_millitherms(self) -> bool:
        """Whether reads can be used as they are stored."""
        return self.therm_places == 3 and self.mode == "half_away_from_zero"

    def millitherms(self, *factors: Number) -> int:
        count = steps(*factors, places=self.therm_places, mode=self.mode)
        return int(count * 10 ** (3 - self.therm_places))

    def therms(self, *factors: Number) -> Decimal:
        return decimal(self.millitherms(*factors), 3)

    def rate(self, *factors: Number) -> Decimal:
        return decimal(steps(*factors, places=self.rate_places, mode=self.mode), self.rate_places)

    def money(self, *factors: Number) -> Decimal:
        count = steps(*factors, places=self.money_places, mode=self.mode)
        return decimal(count * 10 ** (2 - self.money_places), 2)


class Moment(Part):
    """A local time, some calendar days after a gas day's date."""

    days_after: int = Field(ge=0, le=10)
    at: Time


class TradingDeadline(Part):
    business_day: int = Field(ge=1, le=20)
    at: Time


class Estimates(Part):
    method: Literal["latest_like_day", "scaled_like_days"]
    lookback_days: int = Field(ge=1, le=120)
    weights: tuple[Annotated[int, Field(ge=1, le=100)], ...] = Field(
        (4, 2, 1, 1), min_length=1, max_length=10
    )

    @property
    def scaled(self) -> bool:
        return self.method == "scaled_like_days"

    @property
    def like_days(self) -> int:
        return len(self.weights) if self.scaled else 1


class AutomaticAdjustment(Part):
    account_tolerance: Share
    pool_tolerance: Share | None = None


class PriceFormula(Part):
    """$/Dth: quotes combined, times `multiplier`, not below `floor`, plus `adder`."""

    of: Literal["mean", "highest", "lowest"] = "mean"
    quote: Literal["midpoint", "high", "low"] = "midpoint"
    indices: tuple[Id, ...] = ()
    multiplier: Factor = Decimal(1)
    transportation: Literal["none", "before_multiplier", "after_multiplier"] = "none"
    floor: Dollars | None = None
    adder: Dollars = Decimal(0)


class Tier(Marked):
    up_to: Annotated[Factor, Field(gt=0)] | None = None
    price: PriceFormula | None = None
    carried: bool = False

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if not self.price and not self.carried:
            raise ValueError("needs a price, or `carried: yes`")
        return self


def _ordered(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    bounds = [tier.up_to for tier in tiers[:-1] if tier.up_to]
    if not tiers or tiers[-1].up_to or len(bounds) < len(tiers) - 1:
        raise ValueError("needs `up_to` on every tier but the last, which has none")
    if any(low >= high for low, high in pairwise(bounds)):
        raise ValueError("must have each `up_to` above the one before")
    if any(tier.carried for tier in tiers[1:]) or tiers[-1].carried:
        raise ValueError("may carry only its first tier, and needs a priced one after it")
    return tiers


def _word_for_none(word: str) -> BeforeValidator:
    return BeforeValidator(lambda value: None if value == word else value)


Tiers = Annotated[tuple[Tier, ...], AfterValidator(_ordered)]
OfoTiers = Annotated[Tiers | None, _word_for_none("as_normal")]


class Terms(Part):
    time_zone: Annotated[str, AfterValidator(_zone)]
    gas_day_start: Time
    holidays: tuple[Annotated[str, AfterValidator(_holiday)], ...]
    rounding: Rounding
    estimates: Estimates
    outage_days: int = Field(ge=1, le=120)
    outage_warning_days: int = Field(ge=0, le=120)
    factor_of_adjustment: Annotated[Factor, Field(gt=0, le=2)]
    last_nomination_time: Moment
    booking_time: Moment
    automatic_adjustment: Annotated[AutomaticAdjustment | None, _word_for_none("off")]
    indices: dict[Id, tuple[Id, ...]] = Field(min_length=1)
    variable_transportation: Dollars
    tier_pricing: Literal["marginal", "whole_volume"]
    tier_basis: Literal["usage", "deliveries"]
    normal_deficiency: Tiers
    normal_surplus: Tiers
    type_i_deficiency: OfoTiers
    type_i_surplus: OfoTiers
    type_ii_deficiency: OfoTiers
    type_ii_surplus: OfoTiers
    trading_deadline: TradingDeadline
    month_end_tier: int = Field(ge=1)
    special_read_fee: Annotated[Dollars, Field(ge=0)]
    amr_read_deadline: Moment
    manual_read_deadline: Moment
    read_grace_days: int = Field(ge=0, le=10)
    penalty_directions: tuple[Direction, ...]
    tolerance_band: Share
    deliverability_portions: tuple[Literal["ftnngss_deliverability", "gss_deliverability"], ...]
    cost_portions: tuple[Literal["gss_capacity", "ftnn_capacity", "administration"], ...]
    transition_surcharge: bool
    transition_conversion_date: Date

    marks: dict[str, Marked]
    """By value, and by tier as `normal_deficiency.1`."""

    def table(self, regime: Regime, direction: Direction) -> tuple[str, tuple[Tier, ...]]:
        """The tiers that apply, and the name of the value that holds them."""
        name = f"{regime}_{direction}"
        tiers = getattr(self, name)
        return (name, tiers) if tiers else self.table("normal", direction)

    def basis(self, *names: str) -> dict[str, str]:
        return {name: self.marks[name].basis for name in names}


VALUES = tuple(name for name in Terms.model_fields if name != "marks")
TABLES = tuple(name for name in VALUES if name.endswith(("_deficiency", "_surplus")))
