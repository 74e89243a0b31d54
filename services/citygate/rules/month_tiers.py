"""The month-end cashout of a tariff that has tiers for the month's imbalance."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, partial

from citygate.rules.amounts import NO_THERMS
from citygate.rules.lines import Detail, Line
from citygate.rules.position import Imbalance
from citygate.rules.prices import Prices, price_month
from citygate.rules.terms import Terms
from citygate.rules.tiers import (
    PricedSlice,
    bound_detail,
    lacking,
    price_slices,
    slices,
    tier_details,
    total,
)
from citygate.rules.trading import MonthlyBalance


def month_imbalance(balance: MonthlyBalance, terms: Terms) -> Imbalance:
    """Trades move the balance, but not what its tiers are shares of."""
    by_usage = terms.month_basis == "usage"
    return Imbalance(
        balance.balance_therms, balance.adjusted_therms if by_usage else balance.delivered_therms
    )


def pool_imbalance(balances: Mapping[str, MonthlyBalance], terms: Terms) -> Imbalance:
    own = [month_imbalance(balance, terms) for balance in balances.values()]
    return Imbalance(
        sum((each.therms for each in own), NO_THERMS),
        sum((each.base_therms for each in own), NO_THERMS),
    )


def first_tier_end(imbalance: Imbalance, terms: Terms) -> Decimal | None:
    """None unless the month's table on that side has more than one tier."""
    _, tiers = terms.month_table(imbalance.direction or "deficiency")
    end = tiers[0].up_to if tiers else None
    return None if end is None else imbalance.band(end, terms)


class MonthTiers:
    def __init__(
        self,
        month: str,
        days: Sequence[date],
        balances: Mapping[str, MonthlyBalance],
        prices: Prices,
        terms: Terms,
    ) -> None:
        self.month, self.terms = month, terms
        self.price_of = cache(lambda formula: price_month(formula, days, prices, terms))
        self.pool, tolerance = pool_imbalance(balances, terms), terms.month_end_pool_tolerance
        self.pool_is_within = tolerance is not None and not self.pool.exceeds(tolerance, terms)
        """Then every whole balance is in the first tier."""

    def line(self, account_id: str, balance: MonthlyBalance) -> Line:
        terms, imbalance = self.terms, month_imbalance(balance, self.terms)
        _, tiers = terms.month_table(imbalance.direction or "deficiency")
        cut = slices(
            abs(imbalance.therms),
            imbalance.base_therms,
            tiers,
            terms,
            waived=self.pool_is_within,
            pricing=terms.month_pricing,
        )
        priced = price_slices(cut, imbalance, tiers, self.price_of, terms)
        amount = None if (missing := lacking(priced)) else total(priced)
        detail = partial(self._detail, balance, priced)
        return Line("month_end_cashout", account_id, self.month, amount, detail, missing)

    def _pool_test(self) -> Detail | None:
        if (tolerance := self.terms.month_end_pool_tolerance) is None:
            return None
        return {
            **bound_detail(tolerance, "pool_tolerance"),
            "pool_imbalance_therms": str(self.pool.therms),
            "pool_base_therms": str(self.pool.base_therms),
            "pool_band_therms": str(self.pool.band(tolerance, self.terms)),
            "within": self.pool_is_within,
        }

    def _detail(self, balance: MonthlyBalance, priced: Sequence[PricedSlice]) -> Detail:
        terms, imbalance = self.terms, month_imbalance(balance, self.terms)
        table, tiers = terms.month_table(imbalance.direction or "deficiency")
        values = ["rounding", "factor_of_adjustment", "trading_deadline"]
        values += ["month_end_pool_tolerance"]
        # What was carried, and not cashed out daily, rests on these.
        values += ["automatic_adjustment"] if terms.automatic_adjustment else []
        daily, daily_tiers = terms.table("normal", imbalance.direction or "deficiency")
        values += [f"{daily}.1"] if daily_tiers[0].carried else []
        if tiers[1:]:
            values += ["month_end_tier_basis" if terms.month_end_tier_basis else "tier_basis"]
            values += ["month_end_tier_pricing" if terms.month_end_tier_pricing else "tier_pricing"]
        for each in priced:
            values += [f"{table}.{each.slice.number}", *each.price.rests_on]
        return {
            **balance.figures(),
            "direction": imbalance.direction,
            "tier_basis": terms.month_basis,
            "base_therms": str(imbalance.base_therms),
            "pool_test": self._pool_test(),
            "tier_pricing": terms.month_pricing,
            "tiers": tier_details(table, tiers, priced, imbalance.base_therms, terms),
            "basis": terms.basis(*values),
        }
