"""Which changes to the ledger wait for a person."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct

from citygate.rules.controls import Controls
from citygate.rules.daily import AccountDay, Day

Cause = Literal["limit", "gaps", "late_reads", "others"]


class Gaps(Struct, frozen=True):
    """How much of a gas day's input is missing. A point with no read is also a late one."""

    unread: int = 0
    late: int = 0
    unnominated: int = 0


class Approval(Struct, frozen=True, omit_defaults=True):
    amount: Decimal
    by: str = ""
    """Nobody, for what was booked before review began."""
    reason: str = ""
    number: int = 0
    """Of the decision."""
    gaps: Gaps = Gaps()
    """Of a day: what was known to be missing."""


class Change(NamedTuple):
    line_id: str
    booked: Decimal
    amount: Decimal
    approved: Approval


class Waiting(Struct, frozen=True):
    line_id: str
    amount: Decimal
    booked_amount: Decimal
    cause: Cause
    reason: str
    gaps: Gaps = Gaps()

    @property
    def period(self) -> str:
        return self.line_id.rsplit("/", 1)[1]

    @property
    def holds_others(self) -> bool:
        return self.cause in ("limit", "gaps")


def day_item(day: date | str) -> str:
    """The name by which a day is itself approved."""
    return f"day/{day}"


def unnominated(day: Day) -> list[str]:
    return sorted(day.imbalances.keys() - day.nominations.keys())


def gaps_of(day: Day) -> Gaps:
    return Gaps(
        unread=sum(each.estimated_points for each in day.accounts),
        late=sum(each.late_points for each in day.accounts),
        unnominated=len(unnominated(day)),
    )


def dead_feeds(day: Day, controls: Controls, known: Gaps | None = None) -> list[str]:
    """What is missing on such a scale that a feed must be down, beyond what was `known`."""
    gaps, known, accounts = gaps_of(day), known or Gaps(), len(day.accounts)
    points, found = sum(each.points for each in day.accounts), []
    if gaps.unread > known.unread and controls.too_many_points(gaps.unread, points):
        found.append(f"{gaps.unread:,} of {points:,} points have no read")
    if gaps.unnominated > known.unnominated and controls.too_many_accounts(
        gaps.unnominated, accounts
    ):
        found.append(f"{gaps.unnominated:,} of {accounts:,} accounts have no nomination")
    return found


def late_feed(accounts: Sequence[AccountDay], controls: Controls, known: Gaps | None = None) -> str:
    late, points = (sum(getattr(e, name) for e in accounts) for name in ("late_points", "points"))
    if late > (known or Gaps()).late and controls.too_many_points(late, points):
        return f"{late:,} of {points:,} points have no timely read"
    return ""


def judge(changes: Iterable[Change], limit: Decimal, held_for: str, late: str) -> list[Waiting]:
    """Of one period's changes, those that wait.

    `held_for` is something else that they all wait for. `late` says that the day's reads came too
    late to be the ESCOs' doing. Its read fees then wait apart, and hold up nothing else.
    """
    waiting, others = [], []
    for name, booked, amount, approved in changes:
        if late and name.startswith("special_read_fee/") and amount > approved.amount:
            reason = f"{late}, which may be the Company's own outage"
            waiting.append(Waiting(name, amount, booked, "late_reads", reason))
        elif abs(amount - approved.amount) > limit:
            reason = f"it is more than ${limit:,} from the ${approved.amount:,} last approved"
            waiting.append(Waiting(name, amount, booked, "limit", reason))
        else:
            others.append((name, amount, booked))
    if held_for := held_for or first_cause(waiting):
        waiting += [Waiting(*each, "others", f"it waits with {held_for}") for each in others]
    return waiting


def first_cause(waiting: Iterable[Waiting]) -> str:
    return next((each.line_id for each in waiting if each.holds_others), "")
