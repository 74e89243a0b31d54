"""Index prices, and the price of a tier. A price is never guessed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from citygate.rules.amounts import THERMS_PER_DTH, plain
from citygate.rules.calendar import days_from
from citygate.rules.terms import PriceFormula, Terms
from citygate_contracts import IndexPrice


class Prices:
    def __init__(self, rows: Iterable[IndexPrice]) -> None:
        """`rows` name their indices by the tariff's own names."""
        self.rows = sorted(rows, key=lambda row: (row.flow_start, row.index))
        # Of the rows whose flow dates include a day, the one that starts latest stands.
        self._by_day = {
            (row.index, day): row
            for row in self.rows
            for day in days_from(row.flow_start, row.last_flow_day)
        }
        self._priced: dict[tuple[int, int, date, Decimal | None], TierPrice] = {}

    def of_tier(
        self, formula: PriceFormula, day: date, terms: Terms, fixed: Decimal | None = None
    ) -> "TierPrice":
        """Worked out once: every account in the tier, and each month-end, asks again."""
        # A tariff keeps its terms and formulas alive, so their identities are stable.
        if (key := (id(terms), id(formula), day, fixed)) not in self._priced:
            self._priced[key] = price_tier(formula, day, self, terms, fixed)
        return self._priced[key]

    def row(self, index: str, day: date) -> IndexPrice | None:
        return self._by_day.get((index, day))

    def quote(self, index: str, which: str, day: date) -> Decimal | None:
        quote: Decimal | None = getattr(self.row(index, day), which, None)
        return quote


@dataclass(frozen=True)
class TierPrice:
    rate_per_therm: Decimal | None
    missing: tuple[str, ...]
    working: dict[str, Any]
    rests_on: tuple[str, ...]


class _Exact(NamedTuple):
    """A price in $/Dth, not yet rounded. It means nothing if something is missing."""

    per_dth: Fraction
    working: dict[str, Any]
    missing: tuple[str, ...] = ()


_STATISTICS: dict[str, Callable[[Sequence[Fraction]], Fraction]] = {
    "mean": lambda values: sum(values, Fraction()) / len(values),
    "highest": max,
    "lowest": min,
}


def _statistic(which: str, parts: Sequence[_Exact], working: dict[str, Any]) -> _Exact:
    missing = tuple({name: None for part in parts for name in part.missing})
    return _Exact(_STATISTICS[which]([part.per_dth for part in parts]), working, missing)


def _quoted_on(day: date, prices: Prices, terms: Terms, formula: PriceFormula) -> _Exact:
    indices = formula.indices or terms.indices
    quotes = {index: prices.quote(index, formula.quote, day) for index in indices}
    found = {index: quote for index, quote in quotes.items() if quote is not None}
    if len(found) < len(quotes):
        missing = (f"{index} {formula.quote} for {day}" for index in quotes if index not in found)
        return _Exact(Fraction(), {}, tuple(missing))
    working = {
        "of": formula.of,
        "quote": formula.quote,
        "quotes_per_dth": {index: plain(quote) for index, quote in found.items()},
    }
    return _Exact(_STATISTICS[formula.of]([Fraction(each) for each in found.values()]), working)


def _quoted_over(
    days: Sequence[date], prices: Prices, terms: Terms, formula: PriceFormula
) -> _Exact:
    daily = {day: _quoted_on(day, prices, terms, formula) for day in days}
    which = formula.over_month or "mean"
    working = {
        "over_month": which,
        "of": formula.of,
        "quote": formula.quote,
        "indices": list(formula.indices or terms.indices),
        "daily_per_dth": {day.isoformat(): plain(each.per_dth) for day, each in daily.items()},
    }
    return _statistic(which, list(daily.values()), working)


def _exact(
    formula: PriceFormula,
    quoted: Callable[[PriceFormula], _Exact],
    terms: Terms,
    fixed: Decimal | None,
) -> _Exact:
    if formula.fixed is not None:
        start = _Exact(Fraction(formula.fixed if fixed is None else fixed), {"fixed": True})
    elif others := formula.greater_of or formula.lesser_of:
        parts = [_exact(each, quoted, terms, fixed) for each in others]
        name, which = ("greater_of", "highest") if formula.greater_of else ("lesser_of", "lowest")
        start = _statistic(which, parts, {name: [part.working for part in parts]})
    else:
        start = quoted(formula)

    transportation = Fraction(terms.variable_transportation)
    price = start.per_dth + transportation * (formula.transportation == "before_multiplier")
    price *= Fraction(formula.multiplier)
    if formula.floor is not None:
        price = max(price, Fraction(formula.floor))
    price += transportation * (formula.transportation == "after_multiplier")
    price += Fraction(formula.adder)
    carried = formula.transportation != "none"
    working = start.working | {
        "combined_per_dth": plain(start.per_dth),
        "multiplier": plain(formula.multiplier),
        "transportation": formula.transportation,
        "transportation_per_dth": plain(transportation) if carried else None,
        "floor_per_dth": None if formula.floor is None else plain(formula.floor),
        "adder_per_dth": plain(formula.adder),
        "price_per_dth": plain(price),
    }
    return _Exact(price, working, start.missing)


def _rounded(formula: PriceFormula, price: _Exact, terms: Terms) -> TierPrice:
    carried = any(part.transportation != "none" for part in formula.with_parts())
    rests_on = ("indices", "variable_transportation") if carried else ("indices",)
    if price.missing:
        return TierPrice(None, price.missing, {}, rests_on)
    rate = terms.rounding.rate(price.per_dth / THERMS_PER_DTH)
    return TierPrice(rate, (), price.working, rests_on)


def price_tier(
    formula: PriceFormula, day: date, prices: Prices, terms: Terms, fixed: Decimal | None = None
) -> TierPrice:
    """`fixed` takes the place of the formula's own fixed price."""
    quoted = partial(_quoted_on, day, prices, terms)
    return _rounded(formula, _exact(formula, quoted, terms, fixed), terms)


def price_month(
    formula: PriceFormula, days: Sequence[date], prices: Prices, terms: Terms
) -> TierPrice:
    """From the mean, highest or lowest of these days' quotes. It needs every one of them."""
    quoted = partial(_quoted_over, days, prices, terms)
    return _rounded(formula, _exact(formula, quoted, terms, None), terms)
