"""The `detail` of a daily cashout: all that is needed to redo its sum by hand."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from citygate.rules.amounts import plain
from citygate.rules.lines import Detail
from citygate.rules.notices import covering
from citygate.rules.position import Imbalance, Position, delivered_therms
from citygate.rules.schedules import carries_whole
from citygate.rules.terms import AutomaticAdjustment, Terms
from citygate.rules.tiers import PricedSlice, bound_detail, tier_details
from citygate_contracts import OfoNotice
from citygate_contracts.fields import Direction, Regime


class Working(Struct, frozen=True, kw_only=True):
    """What the rule in `daily` looked at and decided for one account. Nothing is decided here."""

    terms: Terms
    position: Position
    notices: Sequence[OfoNotice]
    regime: Regime
    adjustment: AutomaticAdjustment | None
    cashed_out: bool
    waiver: str | None
    priced: Sequence[PricedSlice]
    cashed: Decimal

    def detail(self, pool: Imbalance) -> Detail:
        terms, position, imbalance = self.terms, self.position, self.position.imbalance
        table, tiers = terms.table(self.regime, self._side)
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
                each.notice_id for each in covering(self.notices, position.account_id, self._side)
            ],
            "tier_basis": terms.tier_basis,
            "base_therms": str(imbalance.base_therms),
            "automatic_adjustment": self.adjustment and self._bands(self.adjustment, pool),
            **({"carried_whole": True} if carries_whole(tiers) else {}),
            "cashed_therms": str(self.cashed),
            "carried_therms": str(imbalance.therms - self.cashed),
            "waiver": self.waiver,
            "tier_pricing": terms.tier_pricing,
            "tiers": tier_details(table, tiers, self.priced, imbalance.base_therms, terms),
            "basis": terms.cite(imbalance="127.32") | terms.basis(*self._rests_on()),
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

    def _bands(self, adjustment: AutomaticAdjustment, pool: Imbalance) -> Detail:
        account_band = self.position.imbalance.band(adjustment.account_tolerance, self.terms)
        detail: Detail = {
            **bound_detail(adjustment.account_tolerance, "account_tolerance"),
            "account_band_therms": str(account_band),
            "cashed_out": self.cashed_out,
        }
        if adjustment.pool_tolerance is not None:
            detail |= {
                **bound_detail(adjustment.pool_tolerance, "pool_tolerance"),
                "pool_imbalance_therms": str(pool.therms),
                "pool_base_therms": str(pool.base_therms),
                "pool_band_therms": str(pool.band(adjustment.pool_tolerance, self.terms)),
            }
        return detail

    def _rests_on(self) -> list[str]:
        """The names of the tariff values that the amount depends on."""
        table, tiers = self.terms.table(self.regime, self._side)
        names = ["gas_day_start", "rounding", "factor_of_adjustment"]
        names += [f"{table}.1" if (whole := carries_whole(tiers)) else "tier_basis"]
        names += ["estimates", "holidays"] if self.position.estimated_points else []
        names += ["automatic_adjustment"] if self.regime == "normal" and not whole else []
        names += ["tier_pricing"] if self.priced else []
        names += [f"{self.regime}_{self._side}"] if not table.startswith(self.regime) else []
        for each in self.priced:
            names += [f"{table}.{each.slice.number}", *each.price.rests_on]
        return names
