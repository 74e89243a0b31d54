"""A tariff in words, for the rate analyst who checks it against the leaves."""

from calendar import month_abbr
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from typing import Any, NamedTuple

from citygate.rules.amounts import percent, plain
from citygate.rules.tariff import Tariff
from citygate.rules.terms import TABLES, Part, PriceFormula, Tier

_SHARES = ("tolerance_band", "account_tolerance", "pool_tolerance")
_UNITS = {"variable_transportation": "${}/Dth", "special_read_fee": "${} a point and day"}


class Described(NamedTuple):
    name: str
    value: str
    in_force: str
    basis: str
    why: str


def _price(formula: PriceFormula) -> str:
    words = f"{formula.of} {formula.quote}"
    words += f" of {', '.join(formula.indices)}" if formula.indices else ""
    if formula.transportation == "before_multiplier":
        words += " + transportation"
    if formula.multiplier != 1:
        words = f"{percent(formula.multiplier)} of ({words})"
    if formula.floor is not None:
        words += f", at least ${plain(formula.floor)}"
    if formula.transportation == "after_multiplier":
        words += ", + transportation"
    return words + (f", + ${plain(formula.adder)}" if formula.adder else "")


def _tier(tier: Tier) -> str:
    how = "carried" if tier.carried or not tier.price else _price(tier.price)
    return f"up to {percent(tier.up_to)}: {how}" if tier.up_to else f"the rest: {how}"


def _words(name: str, value: Any) -> str:
    if value is None:
        return "as normal" if name in TABLES else "off"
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
            texts = map(_tier, tiers) if tiers else [_words(name, dated.value)]
            for (label, mark), text in zip(dated.marks(name), texts, strict=True):
                since = _in_force(dated.start, dated.months)
                yield Described(label, text, since, mark.basis, mark.assumed or "")
