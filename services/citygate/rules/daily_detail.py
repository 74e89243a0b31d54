"""The `detail` of a daily cashout: all that is needed to redo its sum by hand."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from citygate.rules.amounts import plain, text
from citygate.rules.lines import Detail
from citygate.rules.position import Imbalance, Position, delivered_therms
from citygate.rules.prices import TierPrice
from citygate.rules.terms import AutomaticAdjustment, Terms
from citygate.rules.tiers import Slice
from citygate_contracts import OfoNotice
from citygate_contracts.fields import Direction, Regime


class PricedSlice(NamedTuple):
    slice: Slice
    price: TierPrice
    amount: Decimal | None


@dataclass(frozen=True, kw_only=True)
class Working:
    """What the rule in `daily` looked at and decided for one account. Nothing is decided here."""

    terms: Terms
    position: Position
    pool: Imbalance
    notices: Sequence[OfoNotice]
    regime: Regime
    adjustment: AutomaticAdjustment | None
    cashed_out: bool
    waiver: str | None
    priced: Sequence[PricedSlice]
    cashed: Decimal

    def detail(self) -> Detail:
        terms, position, imbalance = self.terms, self.position, self.position.imbalance
        return {
            "points": position.points,
            "estimated_points": position.estimated_points,
            "usage_therms": str(position.usage),
            "factor_of_adjustment": plain(terms.factor_of_adjustment),
            "adjusted_therms": str(position.adjusted),
            "nominations": self._nominations(),
            "delivered_therms": str(position.delivered),
            "imbalance_therms": str(imbalance.therms),
            "direction": imbalance.direction,
            "regime": self.regime,
            "ofo_notices": [
                each.notice_id for each in self.notices if each.direction in ("both", self._side)
            ],
            "tier_basis": terms.tier_basis,
            "base_therms": str(imbalance.base_therms),
            "automatic_adjustment": self.adjustment and self._bands(self.adjustment),
            "cashed_therms": str(self.cashed),
            "carried_therms": str(imbalance.therms - self.cashed),
            "waiver": self.waiver,
            "tier_pricing": terms.tier_pricing,
            "tiers": self._tiers(),
            "basis": {"imbalance": "Leaf 127.32", **terms.basis(*self._rests_on())},
        }

    @property
    def _side(self) -> Direction:
        """A day in exact balance is shown against the deficiency table."""
        return self.position.imbalance.direction or "deficiency"

    def _nominations(self) -> list[Detail]:
        return [
            {
                "citygate": each.citygate,
                "contract_id": each.contract_id,
                "cycle": each.cycle,
                "therms": str(delivered_therms(each, self.terms)),
            }
            for each in self.position.nominations
        ]

    def _bands(self, adjustment: AutomaticAdjustment) -> Detail:
        account_band = self.position.imbalance.band(adjustment.account_tolerance, self.terms)
        detail: Detail = {
            "account_tolerance": plain(adjustment.account_tolerance),
            "account_band_therms": str(account_band),
            "cashed_out": self.cashed_out,
        }
        if adjustment.pool_tolerance is not None:
            detail |= {
                "pool_tolerance": plain(adjustment.pool_tolerance),
                "pool_imbalance_therms": str(self.pool.therms),
                "pool_base_therms": str(self.pool.base_therms),
                "pool_band_therms": str(self.pool.band(adjustment.pool_tolerance, self.terms)),
            }
        return detail

    def _tiers(self) -> list[Detail]:
        table, tiers = self.terms.table(self.regime, self._side)
        bounds = [None, *(tier.up_to and plain(tier.up_to) for tier in tiers)]
        return [
            {
                "tier": f"{table}.{each.slice.number}",
                "over_share": bounds[each.slice.number - 1],
                "up_to_share": bounds[each.slice.number],
                "therms": str(each.slice.therms),
                "price": each.price.working,
                "rate_per_therm": text(each.price.rate_per_therm),
                "amount": text(each.amount),
            }
            for each in self.priced
        ]

    def _rests_on(self) -> list[str]:
        """The names of the tariff values that the amount depends on."""
        table, _ = self.terms.table(self.regime, self._side)
        names = ["gas_day_start", "rounding", "factor_of_adjustment", "tier_basis"]
        names += ["estimates", "holidays"] if self.position.estimated_points else []
        names += ["automatic_adjustment"] if self.regime == "normal" else []
        names += ["tier_pricing"] if self.priced else []
        names += [f"{self.regime}_{self._side}"] if not table.startswith(self.regime) else []
        for each in self.priced:
            names += [f"{table}.{each.slice.number}", *each.price.rests_on]
        return names
