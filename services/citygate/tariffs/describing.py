"""A tariff in words, for the rate analyst who checks it against the leaves."""

from calendar import month_abbr
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from typing import Any, NamedTuple

from citygate.rules.amounts import THERMS_PER_DTH, percent, plain
from citygate.rules.notation import Bound, Threshold
from citygate.rules.schedules import BandCharge
from citygate.rules.tariff import Tariff
from citygate.rules.terms import TABLES, Part, PriceFormula, Tier

_SHARES = ("tolerance_band", "account_tolerance", "pool_tolerance", "month_end_pool_tolerance")
_MONTH_TABLES = ("month_end_deficiency", "month_end_surplus")
_AS_DAILY = (*_MONTH_TABLES, "month_end_tier_pricing", "month_end_tier_basis")
_UNITS = {"variable_transportation": "${}/Dth", "special_read_fee": "${} a point and day"}


class Described(NamedTuple):
    name: str
    value: str
    in_force: str
    basis: str
    why: str


def _quantity(therms: Decimal) -> str:
    return f"{Decimal(plain(therms / THERMS_PER_DTH)):,f} Dth"


def _bound(bound: Bound) -> str:
    if not isinstance(bound, Threshold):
        return percent(bound)
    quantity = _quantity(bound.therms)
    return f"the greater of {percent(bound.share)} and {quantity}" if bound.share else quantity


def _start(formula: PriceFormula, monthly: bool) -> str:
    if formula.fixed is not None:
        return f"${plain(formula.fixed)}/Dth"
    if others := formula.greater_of or formula.lesser_of:
        listed = " and ".join(f"[{_price(each, monthly)}]" for each in others)
        return f"the {'greater' if formula.greater_of else 'lesser'} of {listed}"
    words = f"{formula.of} {formula.quote}"
    words += f" of {', '.join(formula.indices)}" if formula.indices else ""
    return f"the month's {formula.over_month or 'mean'} of each day's {words}" if monthly else words


def _price(formula: PriceFormula, monthly: bool = False) -> str:
    words = _start(formula, monthly)
    if formula.transportation == "before_multiplier":
        words += " + transportation"
    if formula.multiplier != 1:
        words = f"{percent(formula.multiplier)} of ({words})"
    if formula.floor is not None:
        words += f", at least ${plain(formula.floor)}"
    if formula.transportation == "after_multiplier":
        words += ", + transportation"
    return words + (f", + ${plain(formula.adder)}" if formula.adder else "")


def _tier(tier: Tier, monthly: bool) -> str:
    how = "carried" if tier.carried or not tier.price else _price(tier.price, monthly)
    if tier.up_to:
        return f"up to {_bound(tier.up_to)}: {how}"
    return "carried whole" if tier.carried else f"the rest: {how}"


def _charge(charge: BandCharge) -> str:
    words = f"{_price(charge.price)} on a {' or '.join(charge.directions)} beyond "
    words += f"{_bound(charge.band)} (shares are of {charge.basis})"
    exempt = f"; an excess of up to {_quantity(charge.exempt_up_to)} is exempt"
    return words + (exempt if charge.exempt_up_to else "")


def _words(name: str, value: Any) -> str:
    if value is None:
        return "as daily" if name in _AS_DAILY else "as normal" if name in TABLES else "off"
    if isinstance(value, BandCharge):
        return _charge(value)
    if isinstance(value, Threshold):
        return _bound(value)
    if isinstance(value, Part):
        given = (field for field in type(value).model_fields if field in value.model_fields_set)
        return ", ".join(f"{f.replace('_', ' ')} {_words(f, getattr(value, f))}" for f in given)
    if isinstance(value, dict):
        return "; ".join(" or ".join((index, *others)) for index, others in value.items())
    if isinstance(value, tuple):
        return "; ".join(map(str, value)) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, Decimal):
        return percent(value) if name in _SHARES else _UNITS.get(name, "{}").format(plain(value))
    return f"{value:%H:%M}" if isinstance(value, time) else str(value)


def _in_force(start: date, months: frozenset[int]) -> str:
    season = ", ".join(month_abbr[month] for month in sorted(months))
    return f"{start}" + f" in {season}" * (len(months) < 12)


def describe(tariff: Tariff) -> Iterator[Described]:
    for name, values in tariff.values.items():
        for dated in values:
            tiers = dated.value if name in TABLES else None
            texts = [_tier(tier, name in _MONTH_TABLES) for tier in tiers or ()]
            texts = texts or [_words(name, dated.value)]
            for (label, mark), text in zip(dated.marks(name), texts, strict=True):
                since = _in_force(dated.start, dated.months)
                yield Described(label, text, since, mark.basis, mark.assumed or "")
