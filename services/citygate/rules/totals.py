"""What a month's lines need of an account's days: a few sums."""

from decimal import Decimal

from msgspec import Struct

from citygate.rules.amounts import NO_THERMS
from citygate.rules.daily import AccountDay


class MonthTotals(Struct, array_like=True, gc=False):
    """Stored as is: add fields only at the end."""

    account_id: str
    days: int = 0
    usage_therms: Decimal = NO_THERMS
    surcharged_therms: Decimal = NO_THERMS
    carried_therms: Decimal = NO_THERMS
    adjusted_therms: Decimal = NO_THERMS
    delivered_therms: Decimal = NO_THERMS

    def add(self, day: AccountDay, sign: int = 1) -> None:
        self.days += sign
        self.usage_therms += sign * day.usage_therms
        self.surcharged_therms += sign * day.surcharged_therms
        self.carried_therms += sign * day.carried_therms
        self.adjusted_therms += sign * day.adjusted_therms
        self.delivered_therms += sign * day.delivered_therms


AccountTherms = AccountDay | MonthTotals
"""A monthly rule gives the same for an account's days as for their totals."""
