"""The values of a tariff that are in force on one day. docs/tariff-file.md describes each."""

import re
from datetime import date, time
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from citygate.rules.amounts import Mode, Number, decimal, steps
from citygate.rules.calendar import holiday_in
from citygate.rules.notation import Band, Bound, LossFactor, OrWord, Threshold
from citygate.rules.notation import Dollars as Dollars
from citygate.rules.notation import Factor as Factor
from citygate.rules.notation import Marked as Marked
from citygate.rules.notation import Part as Part
from citygate.rules.notation import Share as Share
from citygate.rules.schedules import BandCharge, MonthTable, TierBasis, TierPricing, carries_whole
from citygate.rules.schedules import OfoTiers as OfoTiers
from citygate.rules.schedules import PriceFormula as PriceFormula
from citygate.rules.schedules import Tier as Tier
from citygate.rules.schedules import Tiers as Tiers
from citygate_contracts.fields import Date, Direction, Id, Kind, Regime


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


Time = Annotated[time, BeforeValidator(_clock_time)]
NoticeField = Literal["tolerance", "penalty_per_dth", "account_id"]
BandChargeKind = Literal["ofo_penalty", "imbalance_charge"]
"""Each names a tariff value, the kind of its lines, and the relief that waives them."""
BAND_CHARGES: tuple[BandChargeKind, ...] = get_args(BandChargeKind)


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

    def bound(self, bound: Bound, base: Decimal) -> Decimal:
        """In therms, where its share is one of `base`."""
        if isinstance(bound, Threshold):
            return max(self.therms(bound.share, base), self.therms(bound.therms))
        return self.therms(bound, base)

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
    account_tolerance: Band
    pool_tolerance: Band | None = None


class Terms(Part):
    """A value with a default may be left out of a file, and is then no part of its fingerprint."""

    time_zone: Annotated[str, AfterValidator(_zone)]
    gas_day_start: Time
    holidays: tuple[Annotated[str, AfterValidator(_holiday)], ...]
    rounding: Rounding
    estimates: Estimates
    outage_days: int = Field(ge=1, le=120)
    outage_warning_days: int = Field(ge=0, le=120)
    factor_of_adjustment: LossFactor
    last_nomination_time: Moment
    booking_time: Moment
    automatic_adjustment: Annotated[AutomaticAdjustment | None, OrWord("off")]
    indices: dict[Id, tuple[Id, ...]] = Field(min_length=1)
    variable_transportation: Dollars
    tier_pricing: TierPricing
    tier_basis: TierBasis
    normal_deficiency: Tiers
    normal_surplus: Tiers
    type_i_deficiency: OfoTiers
    type_i_surplus: OfoTiers
    type_ii_deficiency: OfoTiers
    type_ii_surplus: OfoTiers
    imbalance_charge: Annotated[BandCharge | None, OrWord("off")] = None
    ofo_penalty: Annotated[BandCharge | None, OrWord("off")] = None
    notice_fields: tuple[NoticeField, ...] = ()
    trading_deadline: TradingDeadline
    month_end_tier: int = Field(ge=1)
    month_end_deficiency: MonthTable = None
    month_end_surplus: MonthTable = None
    month_end_tier_pricing: Annotated[TierPricing | None, OrWord("as_daily")] = None
    month_end_tier_basis: Annotated[TierBasis | None, OrWord("as_daily")] = None
    month_end_pool_tolerance: Annotated[Band | None, OrWord("off")] = None
    special_read_fee: Annotated[Dollars, Field(ge=0)] = Decimal(0)
    amr_read_deadline: Moment
    manual_read_deadline: Moment
    read_grace_days: int = Field(ge=0, le=10)
    penalty_directions: tuple[Direction, ...] = ()
    tolerance_band: Share
    deliverability_portions: tuple[
        Literal["ftnngss_deliverability", "gss_deliverability"], ...
    ] = ()
    cost_portions: tuple[Literal["gss_capacity", "ftnn_capacity", "administration"], ...] = ()
    transition_surcharge: bool = False
    transition_conversion_date: Date = date.max

    marks: dict[str, Marked]
    """By value, and by tier as `normal_deficiency.1`."""

    def table(self, regime: Regime, direction: Direction) -> tuple[str, tuple[Tier, ...]]:
        """The tiers that apply, and the name of the value that holds them."""
        name = f"{regime}_{direction}"
        tiers = getattr(self, name)
        return (name, tiers) if tiers else self.table("normal", direction)

    def month_table(self, direction: Direction) -> tuple[str, tuple[Tier, ...]]:
        """With no tiers, the month-end is priced at the mean of the daily rates."""
        name = f"month_end_{direction}"
        return name, getattr(self, name) or ()

    @property
    def month_pricing(self) -> TierPricing:
        return self.month_end_tier_pricing or self.tier_pricing

    @property
    def month_basis(self) -> TierBasis:
        return self.month_end_tier_basis or self.tier_basis

    @property
    def daily_tolerance(self) -> Bound:
        """The band that an account's day is shown against."""
        adjustment = self.automatic_adjustment
        return adjustment.account_tolerance if adjustment else self.tolerance_band

    @property
    def kinds(self) -> set[Kind]:
        """The kinds of line that these terms can bill."""
        daily = (self.table(r, d)[1] for r in get_args(Regime) for d in get_args(Direction))
        billed: dict[Kind, object] = {
            "daily_cashout": not all(map(carries_whole, daily)),
            "month_end_cashout": True,
            "special_read_fee": self.special_read_fee,
            "pipeline_penalty": self.penalty_directions,
            "balancing_charge": self.deliverability_portions or self.cost_portions,
            "transition_surcharge": self.transition_surcharge,
            "ofo_penalty": self.ofo_penalty,
            "imbalance_charge": self.imbalance_charge,
        }
        return {kind for kind, is_billed in billed.items() if is_billed}

    def basis(self, *names: str) -> dict[str, str]:
        """Of those that the file gives."""
        return {name: self.marks[name].basis for name in names if name in self.marks}

    def cite(self, **leaves: str) -> dict[str, str]:
        """RG&E's leaves for rules that are code, if the tariff files a value under that leaf."""
        own = {mark.filed for mark in self.marks.values()}
        return {rule: f"Leaf {leaf}" for rule, leaf in leaves.items() if leaf in own}


VALUES = tuple(name for name in Terms.model_fields if name != "marks")
REQUIRED = tuple(name for name in VALUES if Terms.model_fields[name].is_required())
TABLES = tuple(name for name in VALUES if name.endswith(("_deficiency", "_surplus")))
