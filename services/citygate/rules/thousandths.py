"""A whole column of plain decimals as exact integers, for the fast ways in."""

import re
from collections.abc import Sequence

from msgspec import Struct, json

_COLUMN = re.compile(r"(?:(?:0|[1-9][0-9]{0,8}+)(?:\.[0-9]{1,3})?\n)*+")
_FRACTIONS = {
    10**places + digits: digits * 10 ** (3 - places)
    for places in range(4)
    for digits in range(10**places)
}


class _Parts(Struct, array_like=True, gc=False):
    whole: int
    fraction: int = 1
    """Behind a 1, which keeps its leading zeros."""


_decode = json.Decoder(list[_Parts]).decode


def thousandths(texts: Sequence[str]) -> list[int] | None:
    """None unless each text is up to nine digits, with up to three more after a point."""
    column = "\n".join(texts)
    if column.count("\n") != len(texts) - 1 or not _COLUMN.fullmatch(column + "\n"):
        return None
    # One call to a JSON parser is twice as quick as a call to `int` for each.
    pairs = column.replace(".", ",1").replace("\n", "],[")
    return [each.whole * 1000 + _FRACTIONS[each.fraction] for each in _decode(f"[[{pairs}]]")]
