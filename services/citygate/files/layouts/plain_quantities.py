"""A column of amounts as `quantity_of` gives them, by arithmetic on whole numbers only."""

from decimal import Decimal
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct

from citygate.files.formats.columns import constant
from citygate.files.layouts.coded import Coded
from citygate.rules.amounts import VOLUME_UNITS, exact_therms, plain
from citygate.rules.reads import Measure, Quantity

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
    def is_converted(self) -> bool:
        return self.unit != "therm"

    @classmethod
    def of(cls, unit: str, heat_factor: Decimal | None) -> Self:
        heat = plain(heat_factor) if heat_factor and unit in VOLUME_UNITS else ""
        return cls(unit, heat_factor, heat, *exact_therms(2000, unit, heat).as_integer_ratio())


def _halves_in_64_bits(amounts: pa.Array, by: Coded[Conversion]) -> tuple[pa.Array, pa.Array]:
    """Each amount's whole halves of a millitherm, and whether any is left. An overflow raises."""
    point = pc.find_substring(amounts, ".")
    after_point = pc.subtract(pc.binary_length(amounts), pc.add(point, _ONE))
    scale = pc.power_checked(_TEN, pc.if_else(pc.less(point, _ZERO), _ZERO, after_point))
    digits = pc.replace_substring(amounts, ".", "").cast(pa.int64())
    top = pc.multiply_checked(digits, by.column("top", pa.int64()))
    bottom = pc.multiply_checked(scale, by.column("bottom", pa.int64()))
    halves = pc.divide(top, bottom)
    return halves, pc.not_equal(pc.multiply(halves, bottom), top)


def _halves_of_any_length(amounts: pa.Array, by: Coded[Conversion]) -> tuple[pa.Array, pa.Array]:
    halves: list[int | None] = [None] * len(amounts)
    has_rest = [False] * len(amounts)
    for at, (amount, conversion) in enumerate(zip(amounts.to_pylist(), by, strict=True)):
        if amount and conversion:
            whole, _, fraction = amount.partition(".")
            top = int(whole + fraction) * conversion.top
            halves[at], rest = divmod(top, 10 ** len(fraction) * conversion.bottom)
            has_rest[at] = rest > 0
    return pa.array(halves, pa.int64()), pa.array(has_rest, pa.bool_())


def _shortest(amounts: pa.Array) -> pa.Array:
    stripped = pc.ascii_rtrim(pc.ascii_rtrim(amounts, "0"), ".")
    return pc.if_else(pc.match_substring(amounts, "."), stripped, amounts)


def quantities(amounts: pa.Array, by: Coded[Conversion]) -> list[Quantity | None]:
    """None for a row that lacks its amount or its conversion."""
    try:
        halves, has_rest = _halves_in_64_bits(amounts, by)
    except (pa.ArrowInvalid, OverflowError):
        halves, has_rest = _halves_of_any_length(amounts, by)
    millitherms = pc.divide(pc.add(halves, _ONE), _TWO)
    is_rounded = pc.or_(has_rest, pc.not_equal(pc.multiply(millitherms, _TWO), halves))
    is_measure = pc.or_(is_rounded, by.column("is_converted", pa.bool_()))
    measured = by.filter(is_measure)
    measures = map(
        Measure,
        millitherms.filter(is_measure).to_pylist(),
        _shortest(amounts.filter(is_measure)).to_pylist(),
        measured.each("unit"),
        measured.each("heat_text"),
    )
    counts = pc.if_else(is_measure, constant(-1), millitherms).to_pylist()
    return [next(measures) if count == -1 else count for count in counts]
