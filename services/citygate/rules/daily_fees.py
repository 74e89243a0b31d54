"""Fees that are booked with a gas day: the special meter read fee and pipeline penalties."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial

from citygate.rules.amounts import NO_MONEY, decimal, plain, steps
from citygate.rules.daily import AccountDay, direction_of
from citygate.rules.lines import Detail, Line
from citygate.rules.reference import Reference
from citygate.rules.tariff import Tariff
from citygate.rules.terms import Terms
from citygate_contracts import PipelinePenalty


def _read_fee_detail(account: AccountDay, waiver: str | None, tariff: Tariff) -> Detail:
    terms = tariff.on(account.gas_day)
    amr, manual = (each.astimezone(tariff.zone) for each in tariff.read_deadlines(account.gas_day))
    values = ("special_read_fee", "amr_read_deadline", "manual_read_deadline", "read_grace_days")
    return {
        "late_points": account.late_points,
        "examples": list(account.late_examples),
        "fee_per_point": plain(terms.special_read_fee),
        "amr_due_at": amr.isoformat(),
        "manual_due_at": manual.isoformat(),
        "waiver": waiver,
        "basis": terms.cite(fee="127.32") | terms.basis(*values, "holidays"),
    }


def special_read_fees(
    day: date, accounts: Sequence[AccountDay], reference: Reference, tariff: Tariff
) -> list[Line]:
    """Leaf 127.32: a fee for each point with no timely read, if it fell due on a business day."""
    terms = tariff.on(day)
    due_on = day + timedelta(terms.manual_read_deadline.days_after + terms.read_grace_days)
    if not terms.special_read_fee or not tariff.is_business_day(due_on):
        return []
    waived = reference.waived(day, "special_read_fee")
    return [
        Line(
            "special_read_fee",
            account.account_id,
            day.isoformat(),
            terms.rounding.money(
                account.late_points, terms.special_read_fee, account.account_id not in waived
            ),
            partial(_read_fee_detail, account, waived.get(account.account_id), tariff),
        )
        for account in accounts
        if account.late_points
    ]


def share_out(amount: Decimal, weights: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """Shares are cut down to the cent; the cents left go to the largest remainders."""
    cents = steps(amount, places=2)
    whole = sum(map(Fraction, weights.values()))
    exact = {name: cents * Fraction(weight) / whole for name, weight in weights.items()}
    shares = {name: int(share) for name, share in exact.items()}
    by_remainder = sorted(exact, key=lambda name: (shares[name] - exact[name], name))
    for name in by_remainder[: cents - sum(shares.values())]:
        shares[name] += 1
    return {name: decimal(share, 2) for name, share in shares.items()}


def _penalty_detail(parts: Sequence[Detail], waiver: str | None, terms: Terms) -> Detail:
    basis = terms.basis("penalty_directions", "factor_of_adjustment")
    return {"penalties": parts, "waiver": waiver, "basis": terms.cite(pro_rata="127.35") | basis}


def pipeline_penalties(
    day: date, accounts: Sequence[AccountDay], reference: Reference, tariff: Tariff
) -> tuple[list[Line], list[PipelinePenalty]]:
    """Leaf 127.35: each account's pro-rata shares, and the penalties that nobody shares."""
    terms = tariff.on(day)
    if not terms.penalty_directions:
        return [], []
    parts: dict[str, list[Detail]] = {}
    unshared = []
    for penalty in (each for each in reference.penalties if each.gas_day == day):
        weights = {
            account.account_id: abs(account.imbalance_therms)
            for account in accounts
            if account.regime == "type_ii"
            and direction_of(account.imbalance_therms) == penalty.direction
            and penalty.direction in terms.penalty_directions
        }
        if not weights:
            unshared.append(penalty)
        sharing_therms = sum(weights.values())
        for account_id, share in share_out(penalty.amount, weights).items():
            part = {
                "penalty_id": penalty.penalty_id,
                "pipeline": penalty.pipeline,
                "direction": penalty.direction,
                "penalty_amount": str(penalty.amount + NO_MONEY),
                "account_therms": str(weights[account_id]),
                "sharing_therms": str(sharing_therms),
                "share": str(share),
            }
            parts.setdefault(account_id, []).append(part)
    waived = reference.waived(day, "pipeline_penalty")
    lines = [
        Line(
            "pipeline_penalty",
            account_id,
            day.isoformat(),
            sum((Decimal(part["share"]) for part in own if account_id not in waived), NO_MONEY),
            partial(_penalty_detail, own, waived.get(account_id), terms),
        )
        for account_id, own in sorted(parts.items())
    ]
    return lines, unshared
