"""A column of amounts as `quantity_of` gives them, by arithmetic on whole numbers only."""

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct

from citygate.files.formats.columns import constant
from citygate.files.layouts.coded import Coded
from citygate.rules.reads import Measure, Quantity

_ZERO, _ONE, _TWO, _TEN = map(constant, (0, 1, 2, 10))


class Conversion(Struct, frozen=True, gc=False):
    unit: str
    heat_factor: Decimal | None
    heat_text: str
    top: int
    bottom: int
    """The last three are as `conversion_of` gives them."""

    def quantity(self, amount: str, millitherms: int) -> Quantity:
        """As `quantity_of` gives it."""
        whole, _, fraction = amount.partition(".")
        fraction = fraction.rstrip("0")
        if self.unit == "therm" and len(fraction) <= 3:
            return millitherms
        shortest = f"{whole}.{fraction}" if fraction else whole
        return Measure(millitherms, shortest, self.unit, self.heat_text)


def _halves_in_64_bits(amounts: pa.Array, by: Coded[Conversion]) -> pa.Array:
    """Each amount's whole halves of a millitherm. An overflow raises."""
    point = pc.find_substring(amounts, ".")
    after_point = pc.subtract(pc.binary_length(amounts), pc.add(point, _ONE))
    scale = pc.power_checked(_TEN, pc.if_else(pc.less(point, _ZERO), _ZERO, after_point))
    digits = pc.replace_substring(amounts, ".", "").cast(pa.int64())
    top = pc.multiply_checked(digits, by.column("top", pa.int64()))
    return pc.divide(top, pc.multiply_checked(scale, by.column("bottom", pa.int64())))


def _halves_of_any_length(amount: str | None, by: Conversion | None) -> int | None:
    if not amount or not by:
        return None
    whole, _, fraction = amount.partition(".")
    return int(int(whole + fraction) * by.top // (10 ** len(fraction) * by.bottom))


def millitherms_in(amounts: pa.Array, by: Coded[Conversion]) -> pa.Array:
    """Halves go up. Null for a row that lacks its amount or its conversion."""
    try:
        halves = _halves_in_64_bits(amounts, by)
    except (pa.ArrowInvalid, OverflowError):
        halves = pa.array(list(map(_halves_of_any_length, amounts.to_pylist(), by)), pa.int64())
    return pc.divide(pc.add(halves, _ONE), _TWO)
