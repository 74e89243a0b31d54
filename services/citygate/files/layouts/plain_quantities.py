"""A column of amounts as `quantity_of` gives them, by arithmetic on whole numbers only."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct

from citygate.files.formats.columns import constant
from citygate.files.layouts.coded import Coded
from citygate.rules.amounts import VOLUME_UNITS, exact_therms, plain
from citygate.rules.reads import Measure, Quantity, quantity_of

_ZERO, _ONE, _TWO, _TEN = map(constant, (0, 1, 2, 10))


class Conversion(Struct, frozen=True, gc=False):
    unit: str
    heat_factor: Decimal | None
    heat_text: str
    """As a `Measure` has it."""
    top: int
    bottom: int
    """With `top`, the halves of a millitherm in one unit, as a ratio."""

    @property
    def is_therm(self) -> bool:
        return self.unit == "therm"

    @classmethod
    def of(cls, unit: str, heat_factor: Decimal | None) -> Self:
        heat = plain(heat_factor) if heat_factor and unit in VOLUME_UNITS else ""
        return cls(unit, heat_factor, heat, *exact_therms(2000, unit, heat).as_integer_ratio())


def _millitherms(amounts: pa.Array, conversions: Coded[Conversion]) -> tuple[pa.Array, pa.Array]:
    """Rounded with halves up, and whether each is exact. Any overflow raises an error."""
    point = pc.find_substring(amounts, ".")
    after_point = pc.subtract(pc.binary_length(amounts), pc.add(point, _ONE))
    scale = pc.power_checked(_TEN, pc.if_else(pc.less(point, _ZERO), _ZERO, after_point))
    digits = pc.replace_substring(amounts, ".", "").cast(pa.int64())
    top = pc.multiply_checked(digits, conversions.column("top", pa.int64()))
    bottom = pc.multiply_checked(scale, conversions.column("bottom", pa.int64()))
    rounded = pc.divide(pc.add_checked(pc.divide(top, bottom), _ONE), _TWO)
    return rounded, pc.equal(pc.multiply_checked(pc.multiply_checked(rounded, _TWO), bottom), top)


def _shortest(amounts: pa.Array) -> pa.Array:
    stripped = pc.ascii_rtrim(pc.ascii_rtrim(amounts, "0"), ".")
    return pc.if_else(pc.match_substring(amounts, "."), stripped, amounts)


def _in_64_bits(amounts: pa.Array, conversions: Coded[Conversion]) -> list[Quantity | None]:
    millitherms, is_exact = _millitherms(amounts, conversions)
    is_measure = pc.invert(pc.and_(is_exact, conversions.column("is_therm", pa.bool_())))
    measured = conversions.filter(is_measure)
    measures = map(
        Measure,
        millitherms.filter(is_measure).to_pylist(),
        _shortest(amounts.filter(is_measure)).to_pylist(),
        measured.each("unit"),
        measured.each("heat_text"),
    )
    counts = pc.if_else(is_measure, constant(-1), millitherms).to_pylist()
    return [next(measures) if count == -1 else count for count in counts]


def quantities(amounts: pa.Array, conversions: Coded[Conversion]) -> Iterable[Quantity | None]:
    """None for a row that lacks either."""
    try:
        return _in_64_bits(amounts, conversions)
    except (pa.ArrowInvalid, OverflowError):
        return (
            quantity_of(Decimal(amount), by.unit, by.heat_factor) if amount and by else None
            for amount, by in zip(amounts.to_pylist(), conversions, strict=True)
        )
