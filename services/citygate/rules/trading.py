"""Monthly balances and imbalance trading (Leaf 127.35, part 5.A)."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from citygate.rules.amounts import NO_THERMS, exact_therms
from citygate.rules.calendar import last_day
from citygate.rules.tariff import Tariff
from citygate.rules.totals import AccountTherms
from citygate.rules.versions import Version, fact_from
from citygate_contracts import Trade, TradeDecision
from citygate_contracts.outputs import Rejection


@dataclass
class MonthlyBalance:
    carried_therms: Decimal = NO_THERMS
    bought_therms: Decimal = NO_THERMS
    sold_therms: Decimal = NO_THERMS
    # What monthly tiers are shares of. Two balances are equal whatever these are.
    adjusted_therms: Decimal = field(default=NO_THERMS, compare=False)
    delivered_therms: Decimal = field(default=NO_THERMS, compare=False)

    @property
    def balance_therms(self) -> Decimal:
        return self.carried_therms + self.bought_therms - self.sold_therms

    def add(self, day: AccountTherms) -> None:
        self.carried_therms += day.carried_therms
        self.adjusted_therms += day.adjusted_therms
        self.delivered_therms += day.delivered_therms

    def figures(self) -> dict[str, str]:
        """For a line's `detail`."""
        names = ("carried_therms", "bought_therms", "sold_therms", "balance_therms")
        return {name: str(getattr(self, name)) for name in names}

    def crosses_zero(self, change: Decimal) -> bool:
        """Whether it would end up non-zero, with another sign than what it carried."""
        after = self.balance_therms + change
        return not self.carried_therms or after * self.carried_therms.compare(0) < 0


Balances = dict[str, MonthlyBalance]


def _move(balances: Balances, decision: TradeDecision) -> None:
    seller, buyer, therms = decision.seller_account_id, decision.buyer_account_id, decision.therms
    if decision.status == "accepted" and seller and buyer and therms:
        balances.setdefault(seller, MonthlyBalance()).sold_therms += therms
        balances.setdefault(buyer, MonthlyBalance()).bought_therms += therms


def monthly_balances(days: Iterable[AccountTherms], decisions: Iterable[TradeDecision]) -> Balances:
    balances: Balances = {}
    for day in days:
        if day.account_id not in balances:
            balances[day.account_id] = MonthlyBalance()
        balances[day.account_id].add(day)
    for decision in decisions:
        _move(balances, decision)
    return balances


def trade_therms(trade: Trade, tariff: Tariff) -> Decimal:
    rounding = tariff.for_month(trade.month).rounding
    return rounding.therms(exact_therms(trade.quantity, trade.unit, None))


def rejection(
    trade: Trade,
    balances: Mapping[str, MonthlyBalance],
    known_accounts: Collection[str],
    tariff: Tariff,
    reached_at: datetime | None = None,
) -> Rejection | None:
    """The first reason that applies. `reached_at` is a running system's clock on arrival."""
    if not (trade.seller_account_id in known_accounts and trade.buyer_account_id in known_accounts):
        return "unknown_account"
    if trade.submitted_at < tariff.booked_at(last_day(trade.month)):
        return "too_early"
    if max(trade.submitted_at, reached_at or trade.submitted_at) > tariff.trading_closes_at(
        trade.month
    ):
        return "late"
    therms = trade_therms(trade, tariff)
    seller = balances.get(trade.seller_account_id, MonthlyBalance())
    buyer = balances.get(trade.buyer_account_id, MonthlyBalance())
    return "crosses_zero" if seller.crosses_zero(-therms) or buyer.crosses_zero(therms) else None


def month_of_trade(version: Version[str]) -> str | None:
    """The month that a trade last had. A void that came with none has to wait for it."""
    return str(json.loads(version.value)["month"]) if version.value else None


def decision_on(
    trade: Trade, revision: int, reason: Rejection | None, tariff: Tariff
) -> TradeDecision:
    return TradeDecision(
        trade_id=trade.trade_id,
        status="rejected" if reason else "accepted",
        reason=reason,
        month=trade.month,
        trade_revision=revision,
        seller_account_id=trade.seller_account_id,
        buyer_account_id=trade.buyer_account_id,
        therms=trade_therms(trade, tariff),
    )


def decide(
    month: str,
    trades: Mapping[str, Version[str]],
    decided: Mapping[str, TradeDecision],
    days: Iterable[AccountTherms],
    known_accounts: Collection[str],
    tariff: Tariff,
    reached_at: Mapping[str, datetime],
) -> dict[str, TradeDecision]:
    """The new decisions for a month whose last day is booked. Earlier ones stand, unless void."""
    new: dict[str, TradeDecision] = {}
    waiting: list[Trade] = []
    for trade_id, version in sorted(trades.items()):
        earlier = decided.get(trade_id)
        if (earlier.month if earlier else month_of_trade(version)) != month:
            continue
        if version.void and not (earlier and earlier.status == "void"):
            new[trade_id] = TradeDecision(
                trade_id=trade_id, status="void", month=month, trade_revision=version.revision
            )
        elif not earlier:
            waiting.append(fact_from("trades", version.value))
    standing = [each for each in {**decided, **new}.values() if each.month == month]
    balances = monthly_balances(days, standing)
    for trade in sorted(waiting, key=lambda each: (each.submitted_at, each.trade_id)):
        arrived = reached_at.get(trade.trade_id)
        reason = rejection(trade, balances, known_accounts, tariff, arrived)
        new[trade.trade_id] = decision_on(trade, trades[trade.trade_id].revision, reason, tariff)
        _move(balances, new[trade.trade_id])
    return new


def changed_since(decision: TradeDecision, version: Version[str], tariff: Tariff) -> bool:
    """Whether the trade now says something else than what was decided."""
    if version.void:
        return False
    if decision.status == "void" or version.revision != decision.trade_revision:
        return True
    trade = fact_from("trades", version.value)
    return decision_on(trade, version.revision, decision.reason, tariff) != decision
