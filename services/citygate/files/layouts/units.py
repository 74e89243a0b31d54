"""What a header or a cell says of its figures: their unit, a rate, or a currency."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from citygate.files.formats.cells import squashed, words_of
from citygate.files.layouts.vocabulary import UNITS

_SPELLED_OUT = {
    r"million\s+(btus?|british\s+thermal\s+units?)|mm\s?btus?": "MMBTU",
    r"(thousand|1,?000)\s+(cubic\s+feet|s?cf)": "MCF",
    r"(hundred|100)\s+(cubic\s+feet|s?cf)": "CCF",
    r"kilowatt.?hours?|kwh": "KWH",
    r"(?-i:[dD]Th)": "DTH",
}
_SIGNS = {
    r"¢|(?<![\w/])c(?=\s*/)": " cents ",
    r"€": " euros ",
    r"£|(?<![\w/])p(?=\s*/)": " pounds ",
    r"¥": " jpy ",
    r"\b(c|ca|can)\$|\$\s?(c|can)\b|canadian\s+(dollars?|\$)": " cad ",
    r"\b(a|au)\$": " aud ",
    r"\bme?x\$": " mxn ",
}
_ONE_WORD = _SPELLED_OUT | _SIGNS
_ANY_OF_THOSE = re.compile("|".join(_ONE_WORD), re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"[mgt]?wh|[kmg]w|[kmgtp]j|(kilo|mega|giga|tera)?(joule|watt)s?|(k|n|s|e3|e6)?m3|cubic|cu|scm"
    r"|(k|m|mm|b)?s?cf|ft3|mm?(dth|dt|therm)s?|k(therm|dth)s?|[kmb]?btus?|gal|gallons?|lit(er|re)s?"
    r"|kg|lbs|tons?|tonnes?|[kmg]cal|bbl"
)
_SCALE = re.compile(r"(hundred|thousand|million)s?|x10+|1?0{2,6}s?")
_MONEY = re.compile(r"cents?|euros?|pounds|pence|pesos?|eur|gbp|cad|cdn|mxn|aud|nzd|jpy|chf|cny")
_PERIODS = {
    word: period
    for period, words in {
        "second": "s sec",
        "minute": "min",
        "hour": "h hr",
        "day": "d",
        "month": "mo",
        "year": "yr",
    }.items()
    for word in (period, *words.split())
}
_RATE_IN_ONE_WORD = re.compile(r"(\w+?)p?(h|hr|d)")
FILLERS = frozenset(("in", "per", "usd", "us", "dollars", "local"))


class Stated(NamedTuple):
    unit: str | None
    """The first that Citygate knows."""
    other: str
    """A unit or a scale that it does not."""
    per: str
    """The period of a rate."""
    money: str
    """A currency that is not the US dollar."""
    rest: tuple[str, ...]


@lru_cache(maxsize=4096)
def plain_words(text: str) -> Sequence[str]:
    """With each unit and each sign of foreign money as one word."""
    text = re.sub(r"\^(?=3)", "", normalize("NFKC", text))
    for pattern, word in _ONE_WORD.items() if _ANY_OF_THOSE.search(text) else ():
        text = re.sub(pattern, word, text, flags=re.IGNORECASE)
    return words_of(re.sub(r"\b[km](?=[A-Z])|\bdth\b", lambda match: match[0].upper(), text))


def _is_unit(word: str) -> bool:
    return word in UNITS or bool(_OTHER_UNIT.fullmatch(word))


@lru_cache(maxsize=4096)
def stated_in(text: str) -> Stated:
    words = plain_words(re.sub(r"/(?=\s*(hr?|hour|d|day|s|sec|min)\b)", " per ", text, flags=re.I))
    found: dict[str, str] = {}
    rest = []
    for before, word in zip(["", *words], words, strict=False):
        rate = None if _is_unit(word) else _RATE_IN_ONE_WORD.fullmatch(word)
        if rate and len(rate[1]) > 1 and rate[1] not in ("th", "cu") and _is_unit(rate[1]):
            word = rate[1]
            found.setdefault("per", _PERIODS[rate[2]])
        if word in _PERIODS and (before == "per" or _is_unit(before)):
            found.setdefault("per", _PERIODS[word])
        elif word in UNITS:
            found.setdefault("unit", UNITS[word])
        elif _is_unit(word):
            found.setdefault("other", word)
        elif _SCALE.fullmatch(word):
            found.setdefault("scale", word)
        elif _MONEY.fullmatch(word):
            found.setdefault("money", word)
        elif word not in FILLERS:
            rest.append(word)
    # Beside a unit that we know, as in "Therms (Btu adjusted)", another is only a remark.
    other = found.get("scale") or ("" if "unit" in found else found.get("other", ""))
    per, money = found.get("per", ""), found.get("money", "")
    return Stated(found.get("unit"), other, per, money, tuple(rest))


def is_same_unit(one: str, other: str) -> bool:
    return (
        len({UNITS.get(squashed(each), each).replace("mmbtu", "dth") for each in (one, other)}) == 1
    )


def is_only_a_unit(text: str) -> bool:
    stated = stated_in(text)
    is_named = stated.unit or (stated.other and not _SCALE.fullmatch(stated.other))
    return bool(is_named) and {*stated.rest} <= {"feet", "foot", "meters", "metres", "hours"}
