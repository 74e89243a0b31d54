"""Every fact that is not about one service point, as it stands."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from msgspec.structs import replace

from citygate.rules.prices import Prices
from citygate.rules.tariff import Tariff
from citygate.rules.versions import Version, fact_from, merge
from citygate_contracts import (
    BalancingCosts,
    CapacityCustomer,
    Nomination,
    OfoNotice,
    PipelinePenalty,
    TransitionCosts,
    Waiver,
)

Versions = Mapping[str, Version[str]]
"""One input's facts as JSON text, by key."""


@dataclass(frozen=True)
class Reference:
    known_accounts: frozenset[str] = frozenset()
    nominations: Mapping[date, Sequence[Nomination]] = field(default_factory=dict)
    prices: Prices = field(default_factory=lambda: Prices(()))
    ofo_notices: Sequence[OfoNotice] = ()
    penalties: Sequence[PipelinePenalty] = ()
    waivers: Sequence[Waiver] = ()
    balancing_costs: Sequence[BalancingCosts] = ()
    transition_costs: Sequence[TransitionCosts] = ()
    capacity_customers: Sequence[CapacityCustomer] = ()
    uncounted: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The gas days whose usage a running system cannot count, each with what it lacks."""
    accepted_reads: Mapping[str, str] = field(default_factory=dict)
    """The therms that a person has said are right, by `gas day/point`."""

    def waits_for(self, period: str) -> tuple[str, ...]:
        """Why every line of this gas day or month is held, if it is."""
        days = (own for day, own in self.uncounted.items() if day.startswith(period))
        return tuple(sorted({name for own in days for name in own}))

    def waived(self, day: date, relief: str) -> dict[str, str]:
        """The accounts that have this relief for the day, each with its reason."""
        return {
            waiver.account_id: waiver.reason
            for waiver in self.waivers
            if (waiver.gas_day, waiver.relief) == (day, relief)
        }


def standing(name: str, versions: Versions) -> list[Any]:
    texts = (versions[key].standing for key in sorted(versions))
    return [fact_from(name, text) for text in texts if text]


def under_own_name(key: str, version: Version[str], tariff: Tariff) -> tuple[str, Version[str]]:
    """A price under the tariff's name for its index, so that an alias has the same key."""
    given, flow_start = key.split("\x1f")
    index = tariff.index_name(given)
    if index != given and version.value:
        fields = json.loads(version.value) | {"index": index}
        version = replace(version, value=json.dumps(fields, separators=(",", ":")))
    return f"{index}\x1f{flow_start}", version


def without_aliases(prices: Versions, tariff: Tariff) -> Versions:
    merged: dict[str, Version[str]] = {}
    for key, version in (under_own_name(*pair, tariff) for pair in prices.items()):
        merged[key] = merge(merged.get(key), version)
    return merged


def prices_from(versions: Versions, tariff: Tariff) -> Prices:
    used = {
        key: version
        for key, version in without_aliases(versions, tariff).items()
        if key.split("\x1f")[0] in tariff.aliases
    }
    return Prices(standing("index-prices", used))


def by_day(nominations: Iterable[Nomination]) -> dict[date, list[Nomination]]:
    days: dict[date, list[Nomination]] = {}
    for nomination in nominations:
        days.setdefault(nomination.gas_day, []).append(nomination)
    return days


FIELDS = {
    "ofo-notices": "ofo_notices",
    "pipeline-penalties": "penalties",
    "waivers": "waivers",
    "balancing-costs": "balancing_costs",
    "transition-costs": "transition_costs",
    "capacity-customers": "capacity_customers",
}
"""The inputs that a `Reference` holds as plain lists."""
