"""Where an account stands on a gas day: what it delivered against what it used."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple, get_args

from msgspec import Struct

from citygate.rules.amounts import exact_therms
from citygate.rules.notation import Bound
from citygate.rules.terms import Terms
from citygate_contracts import Nomination
from citygate_contracts.fields import Cycle, Direction

CYCLES = get_args(Cycle)


class Imbalance(NamedTuple):
    therms: Decimal
    base_therms: Decimal
    """What tolerances and tiers are shares of."""

    @property
    def direction(self) -> Direction | None:
        return direction_of(self.therms)

    def band(self, tolerance: Bound, terms: Terms) -> Decimal:
        return terms.rounding.bound(tolerance, self.base_therms)

    def exceeds(self, tolerance: Bound, terms: Terms) -> bool:
        return abs(self.therms) > self.band(tolerance, terms)


class Position(Struct, frozen=True):
    account_id: str
    points: int
    estimated_points: int
    late_points: int
    usage: Decimal
    surcharged: Decimal
    adjusted: Decimal
    nominations: Sequence[Nomination]
    delivered: Decimal
    imbalance: Imbalance


def direction_of(therms: Decimal) -> Direction | None:
    return "surplus" if therms > 0 else "deficiency" if therms < 0 else None


def owed(direction: Direction | None) -> int:
    """The ESCO pays for a deficiency and is paid for a surplus."""
    return -1 if direction == "surplus" else 1


def latest_cycles(nominations: Iterable[Nomination]) -> dict[str, list[Nomination]]:
    """By account: for each citygate and contract, the latest cycle present."""
    latest = {
        (each.account_id, each.citygate, each.contract_id): each
        for each in sorted(nominations, key=lambda each: CYCLES.index(each.cycle))
    }
    accounts: dict[str, list[Nomination]] = {}
    for nomination in latest.values():
        accounts.setdefault(nomination.account_id, []).append(nomination)
    return accounts


def delivered_therms(nomination: Nomination, terms: Terms) -> Decimal:
    exact = exact_therms(nomination.quantity, nomination.unit, nomination.heat_factor)
    return terms.rounding.therms(exact)
