"""Exact arithmetic. Products and quotients are taken as integer ratios, then rounded once."""

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Literal

Number = Decimal | Fraction | int
Mode = Literal["half_away_from_zero", "half_even", "toward_zero"]

EXACT = Context(prec=200)
"""Room for all the digits of a sum or product of messages' numbers."""
NO_THERMS = Decimal("0.000")
NO_MONEY = Decimal("0.00")

_THERMS_PER_UNIT = {
    "therm": Fraction(1),
    "dth": Fraction(10),
    "mmbtu": Fraction(10),
    "kwh": 1 / Fraction("29.3071"),
    "ccf": Fraction(1),
    "mcf": Fraction(10),
}
VOLUME_UNITS = ("ccf", "mcf")
THERMS_PER_DTH = 10


@lru_cache(maxsize=4096)
def therms_per(unit: str, heat_factor: Number | str | None) -> Fraction:
    return _THERMS_PER_UNIT[unit] * (Fraction(heat_factor or 0) if unit in VOLUME_UNITS else 1)


def exact_therms(quantity: Number | str, unit: str, heat_factor: Number | str | None) -> Fraction:
    return Fraction(quantity) * therms_per(unit, heat_factor)


def steps(*factors: Number, places: int, mode: Mode = "half_away_from_zero") -> int:
    """The product of `factors`, rounded, as a count of 10 ** -places."""
    numerator, denominator = 10**places, 1
    for factor in factors:
        top, bottom = factor.as_integer_ratio()
        numerator *= top
        denominator *= bottom
    whole, rest = divmod(abs(numerator), denominator)
    if mode != "toward_zero" and 2 * rest >= denominator:
        stays_even = mode == "half_even" and 2 * rest == denominator and whole % 2 == 0
        whole += not stays_even
    return int(whole if numerator >= 0 else -whole)


def decimal(count: int, places: int) -> Decimal:
    return Decimal(f"{count}E-{places}")


def from_millitherms(count: int) -> Decimal:
    return decimal(count, 3)


def plain(number: Number) -> str:
    """As short as is exact. A ratio with no end is cut at twelve places, for display only."""
    if isinstance(number, Fraction):
        number = decimal(steps(number, places=12), 12)
    digits = format(Decimal(number), "f")
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def text(number: Decimal | None) -> str | None:
    """With all its places, and never an exponent."""
    return None if number is None else format(number, "f")


def percent(share: Decimal) -> str:
    return f"{plain(share * 100)}%"
