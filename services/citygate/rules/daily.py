"""The daily imbalance and its cashout (Leaf 127.32, parts 2 and 3; Leaf 127.35)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple, get_args

from msgspec import Struct

from citygate.rules import tally as t
from citygate.rules.amounts import NO_MONEY, NO_THERMS, exact_therms, from_millitherms, plain, text
from citygate.rules.estimates import scaled_estimates
from citygate.rules.lines import Detail, Line
from citygate.rules.prices import TierPrice
from citygate.rules.reference import Reference
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.terms import AutomaticAdjustment, Terms
from citygate.rules.tiers import Slice, slices
from citygate_contracts import Nomination, OfoNotice
from citygate_contracts.fields import Cycle, Direction, Regime

CYCLES = get_args(Cycle)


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


class Imbalance(NamedTuple):
    therms: Decimal
    base_therms: Decimal
    """What tolerances and tiers are shares of."""

    @property
    def direction(self) -> Direction | None:
        return direction_of(self.therms)

    def band(self, tolerance: Decimal, terms: Terms) -> Decimal:
        return terms.rounding.therms(tolerance, self.base_therms)

    def exceeds(self, tolerance: Decimal, terms: Terms) -> bool:
        return abs(self.therms) > self.band(tolerance, terms)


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


def notices_on(day: date, notices: Iterable[OfoNotice]) -> list[OfoNotice]:
    return [each for each in notices if each.first_gas_day <= day <= (each.last_gas_day or day)]


def regime_under(notices: Iterable[OfoNotice], direction: Direction | None) -> Regime:
    types = {notice.type for notice in notices if notice.direction in ("both", direction)}
    return "type_ii" if "II" in types else "type_i" if types else "normal"


def is_cashed_out(
    account: Imbalance, pool: Imbalance, adjustment: AutomaticAdjustment, terms: Terms
) -> bool:
    """Leaf 127.32: outside an OFO, only those who push the pool out of its band are cashed out."""
    return account.exceeds(adjustment.account_tolerance, terms) and (
        adjustment.pool_tolerance is None
        or (pool.exceeds(adjustment.pool_tolerance, terms) and account.direction == pool.direction)
    )


@dataclass(frozen=True)
class _Position:
    account_id: str
    row: Sequence[int]
    usage: Decimal
    surcharged: Decimal
    adjusted: Decimal
    nominations: Sequence[Nomination]
    delivered: Decimal
    imbalance: Imbalance


class _Priced(NamedTuple):
    slice: Slice
    price: TierPrice
    amount: Decimal | None


class Day:
    """One gas day of the pool, as of `now`."""

    def __init__(
        self,
        gas_day: date,
        tallies: Mapping[date, Tally],
        reference: Reference,
        tariff: Tariff,
        now: datetime | None,
    ) -> None:
        self.gas_day = gas_day
        self.tally = tallies[gas_day]
        self.terms = tariff.on(gas_day)
        self.booked = tariff.is_booked(gas_day, now)
        self.notices = notices_on(gas_day, reference.ofo_notices)
        self.nominations = latest_cycles(reference.nominations.get(gas_day, ()))
        self._reference = reference
        self._scaled = scaled_estimates(gas_day, tallies, tariff)
        self._waived = reference.waived(gas_day, "cashout_tiers")

        present = self.tally.accounts.keys() | (self.nominations.keys() & reference.known_accounts)
        positions = [self._position(account_id) for account_id in sorted(present)]
        self.imbalances = {each.account_id: each.imbalance for each in positions}
        self.pool = Imbalance(
            sum((each.imbalance.therms for each in positions), NO_THERMS),
            sum((each.imbalance.base_therms for each in positions), NO_THERMS),
        )
        results = [self._cash_out(position) for position in positions]
        self.accounts = [account for account, _ in results]
        self.cashouts = [line for _, line in results]
        """One for every account, booked or not; a carried day's amount is zero."""

    @property
    def lines(self) -> list[Line]:
        return self.cashouts if self.booked else []

    def _position(self, account_id: str) -> _Position:
        terms = self.terms
        row = self.tally.accounts.get(account_id) or [0] * t.COLUMNS
        scaled, scaled_surcharged = self._scaled.get(account_id, (0, 0))
        intraday = 0 if self.booked else row[t.INTRADAY]
        usage = from_millitherms(max(row[t.USAGE] + scaled + intraday, 0))
        surcharged = from_millitherms(row[t.SURCHARGED] + scaled_surcharged)
        adjusted = terms.rounding.therms(usage, terms.factor_of_adjustment)
        nominations = self.nominations.get(account_id, ())
        delivered = sum((delivered_therms(each, terms) for each in nominations), NO_THERMS)
        base = adjusted if terms.tier_basis == "usage" else delivered
        imbalance = Imbalance(delivered - adjusted, base)
        return _Position(
            account_id, row, usage, surcharged, adjusted, nominations, delivered, imbalance
        )

    def _priced(self, position: _Position, regime: Regime) -> list[_Priced]:
        imbalance, terms = position.imbalance, self.terms
        adjustment = terms.automatic_adjustment if regime == "normal" else None
        if not imbalance.direction:
            return []
        if adjustment and not is_cashed_out(imbalance, self.pool, adjustment, terms):
            return []
        _, tiers = terms.table(regime, imbalance.direction)
        waived = position.account_id in self._waived
        priced = []
        for part in slices(
            abs(imbalance.therms), imbalance.base_therms, tiers, terms, waived=waived
        ):
            formula = tiers[part.number - 1].price
            assert formula, "only a carried tier has no price"
            price = self._reference.prices.of_tier(formula, self.gas_day, terms)
            rate, sign = price.rate_per_therm, owed(imbalance.direction)
            amount = None if rate is None else terms.rounding.money(part.therms, rate, sign)
            priced.append(_Priced(part, price, amount))
        return priced

    def _cash_out(self, position: _Position) -> tuple[AccountDay, Line]:
        imbalance, row = position.imbalance, position.row
        regime = regime_under(self.notices, imbalance.direction)
        priced = self._priced(position, regime)
        missing = tuple({name: None for each in priced for name in each.price.missing})
        amount = None if missing else sum((each.amount or NO_MONEY for each in priced), NO_MONEY)
        size = sum((each.slice.therms for each in priced), NO_THERMS)
        cashed = size if imbalance.therms > 0 else -size
        late = self.tally.examples.get(f"late/{position.account_id}", ()) if self.booked else ()
        account = AccountDay(
            position.account_id,
            self.gas_day,
            position.usage,
            position.adjusted,
            position.delivered,
            imbalance.therms,
            cashed,
            imbalance.therms - cashed,
            row[t.ESTIMATED],
            regime,
            amount,
            missing,
            self.booked,
            row[t.POINTS],
            position.surcharged,
            row[t.LATE],
            tuple(sorted(late)[: t.EXAMPLES]),
        )
        detail = partial(self._detail, position, account, priced)
        period = self.gas_day.isoformat()
        return account, Line("daily_cashout", account.account_id, period, amount, detail, missing)

    def _adjustment_detail(self, imbalance: Imbalance, adjustment: AutomaticAdjustment) -> Detail:
        detail: Detail = {
            "account_tolerance": plain(adjustment.account_tolerance),
            "account_band_therms": str(imbalance.band(adjustment.account_tolerance, self.terms)),
            "cashed_out": is_cashed_out(imbalance, self.pool, adjustment, self.terms),
        }
        if adjustment.pool_tolerance is not None:
            detail |= {
                "pool_tolerance": plain(adjustment.pool_tolerance),
                "pool_imbalance_therms": str(self.pool.therms),
                "pool_base_therms": str(self.pool.base_therms),
                "pool_band_therms": str(self.pool.band(adjustment.pool_tolerance, self.terms)),
            }
        return detail

    def _detail(self, position: _Position, day: AccountDay, priced: Sequence[_Priced]) -> Detail:
        terms, imbalance = self.terms, position.imbalance
        direction = imbalance.direction or "deficiency"
        table, tiers = terms.table(day.regime, direction)
        adjustment = terms.automatic_adjustment if day.regime == "normal" else None
        rests_on = ["gas_day_start", "rounding", "factor_of_adjustment", "tier_basis"]
        rests_on += ["estimates", "holidays"] if day.estimated_points else []
        rests_on += ["automatic_adjustment"] if day.regime == "normal" else []
        rests_on += ["tier_pricing"] if priced else []
        rests_on += [f"{day.regime}_{direction}"] if not table.startswith(day.regime) else []
        for each in priced:
            rests_on += [f"{table}.{each.slice.number}", *each.price.rests_on]
        bounds = [None, *(tier.up_to and plain(tier.up_to) for tier in tiers)]
        return {
            "points": day.points,
            "estimated_points": day.estimated_points,
            "usage_therms": str(day.usage_therms),
            "factor_of_adjustment": plain(terms.factor_of_adjustment),
            "adjusted_therms": str(day.adjusted_therms),
            "nominations": [
                {
                    "citygate": each.citygate,
                    "contract_id": each.contract_id,
                    "cycle": each.cycle,
                    "therms": str(delivered_therms(each, terms)),
                }
                for each in position.nominations
            ],
            "delivered_therms": str(day.delivered_therms),
            "imbalance_therms": str(day.imbalance_therms),
            "direction": imbalance.direction,
            "regime": day.regime,
            "ofo_notices": [
                each.notice_id for each in self.notices if each.direction in ("both", direction)
            ],
            "tier_basis": terms.tier_basis,
            "base_therms": str(imbalance.base_therms),
            "automatic_adjustment": adjustment and self._adjustment_detail(imbalance, adjustment),
            "cashed_therms": str(day.cashed_therms),
            "carried_therms": str(day.carried_therms),
            "waiver": self._waived.get(day.account_id),
            "tier_pricing": terms.tier_pricing,
            "tiers": [
                {
                    "tier": f"{table}.{each.slice.number}",
                    "over_share": bounds[each.slice.number - 1],
                    "up_to_share": bounds[each.slice.number],
                    "therms": str(each.slice.therms),
                    "price": each.price.working,
                    "rate_per_therm": text(each.price.rate_per_therm),
                    "amount": text(each.amount),
                }
                for each in priced
            ],
            "basis": {"imbalance": "Leaf 127.32", **terms.basis(*rests_on)},
        }
