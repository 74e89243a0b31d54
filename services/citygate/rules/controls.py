"""The settlement desk's own settings. None of them changes an amount."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from citygate.rules.lines import Line


class Controls(Struct, frozen=True, omit_defaults=True):
    """Stored as JSON. Each of the first five is also a setting."""

    review_limit: Decimal | None = None
    large_amount: Decimal = Decimal(25_000)
    missing_share: Decimal = Decimal("0.2")
    missing_points: int = 20
    missing_accounts: int = 3
    chosen: frozenset[str] = frozenset()
    """Which of those somebody has set."""
    review_round: int = 0
    """The number of the decision that last turned review on. Earlier approvals have lapsed."""
    reviewed_from: date = date.min
    """The first day that was not yet booked then."""

    def is_large(self, line: Line) -> bool:
        return line.size >= self.large_amount

    def too_many_points(self, count: int, points: int) -> bool:
        return count >= self.missing_points and count > self.missing_share * points

    def too_many_accounts(self, count: int, accounts: int) -> bool:
        return count >= self.missing_accounts and count > self.missing_share * accounts


SETTINGS = Controls.__struct_fields__[:5]
