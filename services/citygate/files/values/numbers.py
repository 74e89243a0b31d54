"""Numbers as people write them."""

import re
from decimal import Decimal
from typing import Literal

Mark = Literal["point", "comma"]

_SPACES = re.compile("(?<=[0-9])[ '\u2019\xa0\u2009\u202f](?=[0-9]{3}(?![0-9]))")
_DOLLARS = re.compile(r"\s*(US\$|USD|\$)\s*", re.IGNORECASE)
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")

KINDS = [
    f"{whole}[{mark}]{fraction}"
    for mark in ".,"
    for whole, fraction in (
        ("[1-9][0-9]{0,2}", "[0-9]{2}[1-9]"),
        ("[1-9][0-9]{0,2}", "[0-9]{2}0"),
        ("[0-9]+", "[0-9]{2}[1-9]"),
        ("[0-9]+", "[0-9]{2}0"),
        ("[0-9]+", "[0-9]+"),
    )
] + ["[0-9]+"]
"""Patterns. Numbers whose first match is the same are the same evidence of a file's mark."""


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+"
    return re.compile(
        rf"(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?"
    )


_PATTERNS: dict[Mark, re.Pattern[str]] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def unsigned(text: str) -> tuple[bool, str]:
    """Whether it is negative, and its digits and marks without sign, `$` or spaces."""
    text = _DOLLARS.sub("", text, count=1).replace("\u2212", "-").replace("\u2013", "-")
    negative = True
    if text[:1] == "(" and text[-1:] == ")":
        text = text[1:-1]
    elif text[:1] == "-":
        text = text[1:]
    elif text[-1:] == "-":
        text = text[:-1]
    else:
        negative, text = False, text.removeprefix("+")
    return negative, _SPACES.sub("", text.strip())


def is_ambiguous(digits: str) -> bool:
    """As 1.234 and 1,234 are: one mark, before exactly three digits."""
    return bool(_EITHER.fullmatch(digits))


def marks_that_fit(digits: str) -> list[Mark]:
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits)]


def value_of(negative: bool, digits: str, mark: Mark) -> Decimal:
    plain = digits.replace(",", "") if mark == "point" else digits.replace(".", "")
    return Decimal("-" * negative + plain.replace(",", "."))
