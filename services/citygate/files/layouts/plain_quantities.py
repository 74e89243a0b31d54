"""A column of amounts as `quantity_of` gives them, by arithmetic on whole numbers only."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct

from citygate.files.layouts.coded import Coded
from citygate.rules.amounts import VOLUME_UNITS, exact_therms, plain
from citygate.rules.reads import Measure, Quantity, quantity_of


class Conversion(Struct, frozen=True, gc=False):
    unit: str
    heat_factor: Decimal | None
    heat_text: str
    """As a `Measure` has it."""
    top: int
    bottom: int
    """With `top`, the halves of a millitherm in one unit, as a ratio."""

    @classmethod
    def of(cls, unit: str, heat_factor: Decimal | None) -> Self:
        heat = plain(heat_factor) if heat_factor and unit in VOLUME_UNITS else ""
        return cls(unit, heat_factor, heat, *exact_therms(2000, unit, heat).as_integer_ratio())


def _in_64_bits(amounts: pa.Array, conversions: Coded[Conversion]) -> list[Quantity | None]:
    point = pc.find_substring(amounts, ".")
    is_whole = pc.less(point, 0)
    places = pc.if_else(is_whole, 0, pc.subtract(pc.binary_length(amounts), pc.add(point, 1)))
    digits = pc.replace_substring(amounts, ".", "").cast(pa.int64())
    top = pc.multiply_checked(digits, conversions.column("top", pa.int64()))
    scale = pc.power_checked(10, places.cast(pa.int64()))
    bottom = pc.multiply_checked(scale, conversions.column("bottom", pa.int64()))
    millitherms = pc.divide(pc.add_checked(pc.divide(top, bottom), 1), 2)

    is_exact = pc.equal(pc.multiply_checked(pc.multiply_checked(millitherms, 2), bottom), top)
    is_count = pc.and_(is_exact, pc.equal(conversions.column("unit", pa.string()), "therm"))
    is_measure = pc.invert(is_count).fill_null(False)
    shortest = pc.if_else(is_whole, amounts, pc.ascii_rtrim(pc.ascii_rtrim(amounts, "0"), "."))
    measured = conversions.filter(is_measure)
    measures = map(
        Measure,
        millitherms.filter(is_measure).to_pylist(),
        shortest.filter(is_measure).to_pylist(),
        measured.each("unit"),
        measured.each("heat_text"),
    )
    counts = pc.if_else(is_measure, -1, millitherms).to_pylist()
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
