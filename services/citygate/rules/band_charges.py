"""Charges for each unit of a day's imbalance beyond a band. The gas stays in the balance.

`imbalance_charge` applies every day, and `ofo_penalty` once for each notice. Both are off under
RG&E's tariff.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from citygate.rules.amounts import NO_MONEY, NO_THERMS, plain, text
from citygate.rules.daily import AccountDay, Day
from citygate.rules.lines import Detail, Line, hold
from citygate.rules.notation import Bound, Threshold
from citygate.rules.notices import covering, notices_in_force
from citygate.rules.position import direction_of
from citygate.rules.prices import TierPrice
from citygate.rules.reference import Reference
from citygate.rules.schedules import BandCharge, carries_whole
from citygate.rules.terms import BAND_CHARGES, BandChargeKind, Terms
from citygate.rules.tiers import bound_detail
from citygate_contracts import OfoNotice

_MOST_LISTED = 20
"""Of overlapping notices, the dearest. Each has a long working, and an entry must stay small."""


@dataclass(frozen=True)
class _Test:
    """One account's day against one band."""

    account: AccountDay
    charge: BandCharge
    notice: OfoNotice | None
    terms: Terms

    @property
    def bound(self) -> Bound:
        """A notice's tolerance takes the place of the band's share."""
        band, tolerance = self.charge.band, self.notice.tolerance if self.notice else None
        if tolerance is not None and isinstance(band, Threshold):
            return Threshold(share=tolerance, therms=band.therms)
        return band if tolerance is None else tolerance

    @property
    def base(self) -> Decimal:
        by_usage = self.charge.basis == "usage"
        return self.account.adjusted_therms if by_usage else self.account.delivered_therms

    @property
    def band(self) -> Decimal:
        return self.terms.rounding.bound(self.bound, self.base)

    @property
    def excess(self) -> Decimal:
        return max(abs(self.account.imbalance_therms) - self.band, NO_THERMS)


class _Outcome(NamedTuple):
    test: _Test
    price: TierPrice | None
    """None if nothing is due, so that no price is needed."""
    amount: Decimal | None


def _tests(
    kind: BandChargeKind, account: AccountDay, notices: Sequence[OfoNotice], terms: Terms
) -> list[_Test]:
    """A day in exact balance is set against the bands of a deficiency."""
    charge: BandCharge | None = getattr(terms, kind)
    direction = direction_of(account.imbalance_therms) or "deficiency"
    if not charge or direction not in charge.directions:
        return []
    under = covering(notices, account.account_id, direction) if kind == "ofo_penalty" else [None]
    return [_Test(account, charge, notice, terms) for notice in under]


def _outcome(test: _Test, reference: Reference) -> _Outcome:
    """Past the exemption, the whole excess is charged."""
    if test.excess <= test.charge.exempt_up_to:
        return _Outcome(test, None, NO_MONEY)
    fixed = test.notice.penalty_per_dth if test.notice else None
    price = reference.prices.of_tier(test.charge.price, test.account.gas_day, test.terms, fixed)
    rate = price.rate_per_therm
    amount = None if rate is None else test.terms.rounding.money(test.excess, rate)
    return _Outcome(test, price, amount)


def _line(kind: BandChargeKind, outcomes: Sequence[_Outcome], waiver: str | None) -> Line:
    """Where notices overlap, the greatest amount stands. The ESCO pays, for a surplus too."""
    ranked = sorted(outcomes, key=lambda each: (each.amount is not None, -(each.amount or 0)))
    account, first = ranked[0].test.account, ranked[0]
    amount, missing = first.amount, first.price.missing if first.price else ()
    if waiver is not None:
        amount, missing = NO_MONEY, ()
    detail = partial(_detail, kind, ranked, waiver)
    return Line(kind, account.account_id, account.gas_day.isoformat(), amount, detail, missing)


def band_charges(
    day: date, accounts: Sequence[AccountDay], reference: Reference, terms: Terms
) -> Iterator[Line]:
    """A line for each account that is beyond a band, even if it is exempt."""
    for kind in (kind for kind in BAND_CHARGES if getattr(terms, kind)):
        notices = notices_in_force(day, reference.ofo_notices, terms)
        waived = reference.waived(day, kind)
        for account in accounts:
            tests = _tests(kind, account, notices, terms)
            if any(test.excess for test in tests):
                outcomes = [_outcome(test, reference) for test in tests]
                yield _line(kind, outcomes, waived.get(account.account_id))


def charges_of(day: Day) -> list[Line]:
    """As they stand, whether or not the day is booked."""
    return hold(band_charges(day.gas_day, day.accounts, day.reference, day.terms), day.waits_for)


def narrowest_band(account: AccountDay, day: Day) -> Decimal | None:
    """The band to keep within, on the account's side. None if no imbalance costs anything."""
    terms, imbalance = day.terms, day.imbalances[account.account_id]
    tests = (test for kind in BAND_CHARGES for test in _tests(kind, account, day.notices, terms))
    bands = [test.band for test in tests]
    if not carries_whole(terms.table(account.regime, imbalance.direction or "deficiency")[1]):
        bands.append(imbalance.band(terms.daily_tolerance, terms))
    return min(bands, default=None)


def _band_detail(outcome: _Outcome) -> Detail:
    test, price, notice = outcome.test, outcome.price, outcome.test.notice
    given = (name for name in test.terms.notice_fields if getattr(notice, name, None) is not None)
    return {
        "notice_id": notice and notice.notice_id,
        "set_by_notice": list(given),
        **bound_detail(test.bound, "tolerance"),
        "band_therms": str(test.band),
        "excess_therms": str(test.excess),
        "price": price and price.working,
        "rate_per_therm": text(price.rate_per_therm) if price else None,
        "amount": text(outcome.amount),
    }


def _detail(kind: BandChargeKind, ranked: Sequence[_Outcome], waiver: str | None) -> Detail:
    test = ranked[0].test
    account = test.account
    values = [kind, "gas_day_start", "rounding", "factor_of_adjustment"]
    values += ["estimates", "holidays"] if account.estimated_points else []
    values += ["notice_fields"] if test.notice else []
    values += [name for each in ranked if each.price for name in each.price.rests_on]
    return {
        "adjusted_therms": str(account.adjusted_therms),
        "delivered_therms": str(account.delivered_therms),
        "imbalance_therms": str(account.imbalance_therms),
        "direction": direction_of(account.imbalance_therms),
        "tier_basis": test.charge.basis,
        "base_therms": str(test.base),
        "exempt_up_to_therms": plain(test.charge.exempt_up_to),
        "bands": [_band_detail(each) for each in ranked[:_MOST_LISTED]],
        "bands_not_listed": len(ranked[_MOST_LISTED:]),
        "waiver": waiver,
        "basis": test.terms.basis(*values),
    }
