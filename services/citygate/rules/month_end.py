"""The month-end cashout (Leaf 127.35, part 5.B). `month_tiers` has that of other tariffs."""

from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import cache, partial

from citygate.rules.amounts import text
from citygate.rules.daily import direction_of, owed
from citygate.rules.lines import Detail, Line
from citygate.rules.month_tiers import MonthTiers
from citygate.rules.prices import Prices, TierPrice
from citygate.rules.tariff import Tariff
from citygate.rules.terms import Terms
from citygate.rules.trading import MonthlyBalance
from citygate_contracts.fields import Direction


class AverageRate:
    """The mean of each day's rounded rate in one tier of the normal table."""

    def __init__(
        self, month: str, days: Sequence[date], prices: Prices, tariff: Tariff, direction: Direction
    ) -> None:
        terms = tariff.for_month(month)
        self.daily: dict[date, TierPrice] = {}
        self.basis = terms.cite(monthly_average="127.35")
        self.basis |= terms.basis("month_end_tier", "rounding")
        for day in days:
            that_day = tariff.on(day)
            table, tiers = that_day.table("normal", direction)
            formula = tiers[terms.month_end_tier - 1].price
            assert formula, "a tariff file is refused unless this tier has a price"
            self.daily[day] = price = prices.of_tier(formula, day, that_day)
            self.basis |= that_day.basis(f"{table}.{terms.month_end_tier}", *price.rests_on)
        self.missing = tuple(name for price in self.daily.values() for name in price.missing)
        total = sum(Fraction(price.rate_per_therm or 0) for price in self.daily.values())
        self.rate = None if self.missing else terms.rounding.rate(total, Fraction(1, len(days)))


def _detail(balance: MonthlyBalance, average: AverageRate, terms: Terms) -> Detail:
    basis = terms.basis("factor_of_adjustment", "automatic_adjustment", "trading_deadline")
    return {
        **balance.figures(),
        "direction": direction_of(balance.balance_therms),
        "daily_rates_per_therm": {
            day.isoformat(): text(price.rate_per_therm) for day, price in average.daily.items()
        },
        "rate_per_therm": text(average.rate),
        "basis": {**average.basis, **basis},
    }


def _at_average(
    month: str, account_id: str, balance: MonthlyBalance, average: AverageRate, terms: Terms
) -> Line:
    therms, amount = balance.balance_therms, None
    if average.rate is not None:
        amount = terms.rounding.money(abs(therms), average.rate, owed(direction_of(therms)))
    detail = partial(_detail, balance, average, terms)
    return Line("month_end_cashout", account_id, month, amount, detail, average.missing)


def month_end_lines(
    month: str,
    days: Sequence[date],
    balances: Mapping[str, MonthlyBalance],
    prices: Prices,
    tariff: Tariff,
) -> list[Line]:
    """`days` are the month's gas days in the books."""
    terms = tariff.for_month(month)
    average_for = cache(partial(AverageRate, month, days, prices, tariff))
    in_tiers = MonthTiers(month, days, balances, prices, terms)
    return [
        in_tiers.line(account_id, balance)
        if terms.month_table(direction)[1]
        else _at_average(month, account_id, balance, average_for(direction), terms)
        for account_id, balance in sorted(balances.items())
        if days and (direction := direction_of(balance.balance_therms))
    ]
