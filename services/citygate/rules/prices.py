"""Index prices, and the price of a tier. A price is never guessed."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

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
        self._priced: dict[tuple[int, int, date], TierPrice] = {}

    def of_tier(self, formula: PriceFormula, day: date, terms: Terms) -> "TierPrice":
        """Worked out once: every account in the tier, and each month-end, asks again."""
        # A tariff keeps its terms and formulas alive, so their identities are stable.
        if (key := (id(terms), id(formula), day)) not in self._priced:
            self._priced[key] = price_tier(formula, day, self, terms)
        return self._priced[key]

    def quote(self, index: str, which: str, day: date) -> Decimal | None:
        quote: Decimal | None = getattr(self._by_day.get((index, day)), which, None)
        return quote


@dataclass(frozen=True)
class TierPrice:
    rate_per_therm: Decimal | None
    missing: tuple[str, ...]
    working: dict[str, Any]
    rests_on: tuple[str, ...]


def price_tier(formula: PriceFormula, day: date, prices: Prices, terms: Terms) -> TierPrice:
    indices = formula.indices or terms.indices
    quotes = {index: prices.quote(index, formula.quote, day) for index in indices}
    carried = formula.transportation != "none"
    rests_on = ("indices", "variable_transportation") if carried else ("indices",)
    found = {index: quote for index, quote in quotes.items() if quote is not None}
    if len(found) < len(quotes):
        missing = (f"{index} {formula.quote} for {day}" for index in quotes if index not in found)
        return TierPrice(None, tuple(missing), {}, rests_on)

    values = [Fraction(quote) for quote in found.values()]
    combined = {
        "mean": sum(values, Fraction()) / len(values),
        "highest": max(values),
        "lowest": min(values),
    }[formula.of]
    transportation = Fraction(terms.variable_transportation)
    price = combined + transportation * (formula.transportation == "before_multiplier")
    price *= Fraction(formula.multiplier)
    if formula.floor is not None:
        price = max(price, Fraction(formula.floor))
    price += transportation * (formula.transportation == "after_multiplier")
    price += Fraction(formula.adder)
    working = {
        "of": formula.of,
        "quote": formula.quote,
        "quotes_per_dth": {index: plain(quote) for index, quote in found.items()},
        "combined_per_dth": plain(combined),
        "multiplier": plain(formula.multiplier),
        "transportation": formula.transportation,
        "transportation_per_dth": plain(transportation) if carried else None,
        "floor_per_dth": None if formula.floor is None else plain(formula.floor),
        "adder_per_dth": plain(formula.adder),
        "price_per_dth": plain(price),
    }
    return TierPrice(terms.rounding.rate(price / THERMS_PER_DTH), (), working, rests_on)
