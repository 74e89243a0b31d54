"""The daily imbalance and its cashout (Leaf 127.32, parts 2 and 3; Leaf 127.35)."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from msgspec import Struct

from citygate.rules import tally as t
from citygate.rules.amounts import NO_THERMS, from_millitherms
from citygate.rules.daily_detail import Working
from citygate.rules.estimates import scaled_estimates
from citygate.rules.lines import Line
from citygate.rules.notices import covering, notices_in_force, notices_on, regime_under
from citygate.rules.position import (
    CYCLES,
    Imbalance,
    Position,
    delivered_therms,
    direction_of,
    latest_cycles,
    owed,
)
from citygate.rules.reference import Reference
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.terms import AutomaticAdjustment, Terms
from citygate.rules.tiers import PricedSlice, lacking, price_slices, slices, total
from citygate_contracts import Nomination
from citygate_contracts.fields import Direction, Regime

__all__ = [
    "CYCLES",
    "AccountDay",
    "Day",
    "Imbalance",
    "delivered_therms",
    "direction_of",
    "is_cashed_out",
    "latest_cycles",
    "notices_on",
    "owed",
    "regime_under",
]


class AccountDay(Struct, array_like=True, frozen=True, gc=False):
    """Stored as is: add fields only at the end."""

    account_id: str
    gas_day: date
    usage_therms: Decimal
    adjusted_therms: Decimal
    delivered_therms: Decimal
    imbalance_therms: Decimal
    cashed_therms: Decimal
    carried_therms: Decimal
    estimated_points: int
    regime: Regime
    amount: Decimal | None
    missing: tuple[str, ...]
    booked: bool
    points: int
    surcharged_therms: Decimal
    late_points: int
    late_examples: tuple[str, ...]

    @property
    def status(self) -> str:
        return "provisional" if not self.booked else "held" if self.missing else "booked"


def _side_out_of_band(
    pool: Imbalance, adjustment: AutomaticAdjustment | None, terms: Terms
) -> Direction | None:
    """All that a cashout takes from the pool."""
    tolerance = adjustment.pool_tolerance if adjustment else None
    return pool.direction if tolerance is not None and pool.exceeds(tolerance, terms) else None


def is_cashed_out(
    account: Imbalance, pool: Imbalance, adjustment: AutomaticAdjustment, terms: Terms
) -> bool:
    """Leaf 127.32: outside an OFO, only those who push the pool out of its band are cashed out."""
    return account.exceeds(adjustment.account_tolerance, terms) and (
        adjustment.pool_tolerance is None
        or account.direction == _side_out_of_band(pool, adjustment, terms)
    )


def _deliveries(nominations: Mapping[str, list[Nomination]], terms: Terms) -> dict[str, Decimal]:
    return {
        account_id: sum((delivered_therms(each, terms) for each in own), NO_THERMS)
        for account_id, own in nominations.items()
    }


class _Result(NamedTuple):
    position: Position
    account: AccountDay
    working: Working


class Day:
    """One gas day of the pool, as of `now`."""

    def __init__(
        self,
        gas_day: date,
        tallies: Mapping[date, Tally],
        reference: Reference,
        tariff: Tariff,
        now: datetime | None,
        earlier: "Day | None" = None,
    ) -> None:
        """An account that is just as it was in `earlier` is not worked out again."""
        self.gas_day = gas_day
        self.tallies, self.tally = tallies, tallies[gas_day]
        self.waits_for = reference.waits_for(gas_day.isoformat())
        self.terms = tariff.on(gas_day)
        self.booked = tariff.is_booked(gas_day, now)
        self.notices = notices_in_force(gas_day, reference.ofo_notices, self.terms)
        self.reference = reference
        self._scaled = scaled_estimates(gas_day, tallies, tariff)
        self._waived = reference.waived(gas_day, "cashout_tiers")

        given = reference.nominations.get(gas_day)
        self._setting = given, self.booked, self.notices, self._waived, self.waits_for
        if earlier and not (
            earlier.terms is self.terms
            and earlier.reference.prices is reference.prices
            and earlier._setting == self._setting
        ):
            earlier = None
        self.nominations: dict[str, list[Nomination]] = (
            earlier.nominations if earlier else latest_cycles(given or ())
        )
        self._delivered: dict[str, Decimal] = (
            earlier._delivered if earlier else _deliveries(self.nominations, self.terms)
        )

        present = self.tally.accounts.keys() | (self.nominations.keys() & reference.known_accounts)
        self._usages = {account_id: self._usage(account_id) for account_id in sorted(present)}
        alike = {
            account_id: earlier._results[account_id]
            for account_id, usage in self._usages.items()
            if earlier and earlier._usages.get(account_id) == usage
        }
        positions = [alike[a].position if a in alike else self._position(a) for a in self._usages]
        self.imbalances = {each.account_id: each.imbalance for each in positions}
        self.pool = Imbalance(
            sum((each.imbalance.therms for each in positions), NO_THERMS),
            sum((each.imbalance.base_therms for each in positions), NO_THERMS),
        )
        self._side = _side_out_of_band(self.pool, self.terms.automatic_adjustment, self.terms)
        if earlier and earlier._side != self._side:
            alike = {}
        self._results: dict[str, _Result] = {
            each.account_id: alike.get(each.account_id) or self._cash_out(each)
            for each in positions
        }
        self.accounts = [each.account for each in self._results.values()]
        period = gas_day.isoformat()
        self.cashouts = [
            Line(
                "daily_cashout",
                name,
                period,
                account.amount,
                partial(working.detail, self.pool),
                account.missing,
            )
            for name, (_, account, working) in self._results.items()
        ]
        """One for every account, booked or not; a carried day's amount is zero."""

    @property
    def lines(self) -> list[Line]:
        return self.cashouts if self.booked else []

    @property
    def names_strangers(self) -> bool:
        """Whether it would come out otherwise if more accounts were known."""
        named = {*self.nominations, *(each.account_id for each in self.notices if each.account_id)}
        return not named <= self.reference.known_accounts

    def _usage(self, account_id: str) -> tuple[object, ...]:
        """All that the account's day takes from the tally."""
        late = self.tally.examples.get(f"late/{account_id}")
        return self.tally.accounts.get(account_id), self._scaled.get(account_id), late

    def _position(self, account_id: str) -> Position:
        terms = self.terms
        row = self.tally.accounts.get(account_id) or [0] * t.COLUMNS
        scaled, scaled_surcharged = self._scaled.get(account_id, (0, 0))
        intraday = 0 if self.booked else row[t.INTRADAY]
        usage = from_millitherms(max(row[t.USAGE] + scaled + intraday, 0))
        surcharged = from_millitherms(row[t.SURCHARGED] + scaled_surcharged)
        adjusted = terms.rounding.therms(usage, terms.factor_of_adjustment)
        nominations = self.nominations.get(account_id, ())
        delivered = self._delivered.get(account_id, NO_THERMS)
        base = adjusted if terms.tier_basis == "usage" else delivered
        return Position(
            account_id=account_id,
            points=row[t.POINTS],
            estimated_points=row[t.ESTIMATED],
            late_points=row[t.LATE],
            usage=usage,
            surcharged=surcharged,
            adjusted=adjusted,
            nominations=nominations,
            delivered=delivered,
            imbalance=Imbalance(delivered - adjusted, base),
        )

    def _cash_out(self, position: Position) -> _Result:
        account_id, imbalance, terms = position.account_id, position.imbalance, self.terms
        notices = covering(self.notices, account_id, imbalance.direction)
        regime = regime_under(notices, imbalance.direction)
        adjustment = terms.automatic_adjustment if regime == "normal" else None
        cashed_out = not adjustment or is_cashed_out(imbalance, self.pool, adjustment, terms)
        priced = self._priced(position, regime) if cashed_out else []
        missing = self.waits_for or lacking(priced)
        amount = None if missing else total(priced)
        size = sum((each.slice.therms for each in priced), NO_THERMS)
        cashed = size if imbalance.therms > 0 else -size

        late = self.tally.examples.get(f"late/{account_id}", ()) if self.booked else ()
        account = AccountDay(
            account_id=account_id,
            gas_day=self.gas_day,
            usage_therms=position.usage,
            adjusted_therms=position.adjusted,
            delivered_therms=position.delivered,
            imbalance_therms=imbalance.therms,
            cashed_therms=cashed,
            carried_therms=imbalance.therms - cashed,
            estimated_points=position.estimated_points,
            regime=regime,
            amount=amount,
            missing=missing,
            booked=self.booked,
            points=position.points,
            surcharged_therms=position.surcharged,
            late_points=position.late_points,
            late_examples=tuple(sorted(late)[: t.EXAMPLES]),
        )
        working = Working(
            terms=terms,
            position=position,
            notices=self.notices,
            regime=regime,
            adjustment=adjustment,
            cashed_out=cashed_out,
            waiver=self._waived.get(account_id),
            priced=priced,
            cashed=cashed,
        )
        return _Result(position, account, working)

    def _priced(self, position: Position, regime: Regime) -> list[PricedSlice]:
        imbalance, terms = position.imbalance, self.terms
        if not imbalance.direction:
            return []
        _, tiers = terms.table(regime, imbalance.direction)
        waived = position.account_id in self._waived
        cut = slices(abs(imbalance.therms), imbalance.base_therms, tiers, terms, waived=waived)
        price_of = partial(self.reference.prices.of_tier, day=self.gas_day, terms=terms)
        return price_slices(cut, imbalance, tiers, price_of, terms)
