"""Who can trade what, and whether a proposed trade would be accepted."""

from collections.abc import Collection
from dataclasses import asdict, replace
from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from citygate.reports import wording as w
from citygate.reports.settled import SettledMonth
from citygate.rules.amounts import NO_THERMS
from citygate.rules.calendar import last_day
from citygate.rules.entries import Offer
from citygate.rules.month import Books
from citygate.rules.trading import MonthlyBalance, decision_on, rejection, trade_therms
from citygate_contracts import Trade
from citygate_contracts.fields import EnergyUnit
from citygate_contracts.outputs import Rejection, Therms

Window = Literal["not_open", "open", "closed"]

# No id holds a control character, so these cannot be taken for accounts.
_ANY_SELLER, _ANY_BUYER = "\0seller", "\0buyer"


class Market(BaseModel):
    month: str
    window: Window
    opens_at: datetime
    closes_at: datetime
    long_therms: Decimal = Field(description="The sum of the pool's balances above zero.")
    short_therms: Decimal = Field(description="The size of the sum of those below zero.")


class Pair(BaseModel):
    seller_account_id: str
    buyer_account_id: str
    most_therms: Therms


class TradeCheck(BaseModel):
    accepted: bool = Field(description="Whether it would be, if submitted now.")
    reason: Rejection | None
    fits_balances: bool = Field(description="Whether it would be, but for the time.")
    therms: Therms
    seller_after_therms: Decimal | None = Field(description="Null if the seller is not named.")
    buyer_after_therms: Decimal | None
    message: str


def window_of(month: str, books: Books) -> Window:
    if books.now and books.now > books.tariff.trading_closes_at(month):
        return "closed"
    return "open" if books.is_month_booked(month) else "not_open"


def market_of(settled: SettledMonth, books: Books) -> Market:
    tariff, month = books.tariff, settled.name
    opens, closes = tariff.booked_at(last_day(month)), tariff.trading_closes_at(month)
    balances = [each.balance_therms for each in settled.month.balances.values()]
    return Market(
        month=month,
        window=window_of(month, books),
        opens_at=opens.astimezone(tariff.zone),
        closes_at=closes.astimezone(tariff.zone),
        long_therms=sum((each for each in balances if each > 0), NO_THERMS),
        short_therms=sum((-each for each in balances if each < 0), NO_THERMS),
    )


def pairs_among(settled: SettledMonth, accounts: Collection[str]) -> list[Pair]:
    """For each long account and each short one, the trade that takes the nearer to zero."""
    named = set(accounts)
    balances = sorted(pair for pair in settled.month.balances.items() if pair[0] in named)
    return [
        Pair(seller_account_id=seller, buyer_account_id=buyer, most_therms=most)
        for seller, long in balances
        for buyer, short in balances
        if (most := min(long.balance_therms, -short.balance_therms)) > 0
        and not (long.crosses_zero(-most) or short.crosses_zero(most))
    ]


def _verdict(reason: Rejection | None, on_balances: Rejection | None, one_sided: bool) -> str:
    message = f"It would be {w.decision('rejected' if reason else 'accepted', reason)}."
    if reason != on_balances:
        message += (
            f" Besides, {w.REJECTIONS[on_balances]}." if on_balances else " The balances fit."
        )
    return message + " The other account's side is not checked." * one_sided


def check_trade(
    settled: SettledMonth,
    books: Books,
    seller: str | None,
    buyer: str | None,
    quantity: Decimal,
    unit: EnergyUnit,
) -> TradeCheck:
    """A side that is not named is taken to fit, so the answer tells nothing about it."""
    tariff, opens = books.tariff, market_of(settled, books).opens_at
    trade = Trade.model_construct(
        trade_id="",
        month=settled.name,
        seller_account_id=seller or _ANY_SELLER,
        buyer_account_id=buyer or _ANY_BUYER,
        quantity=quantity,
        unit=unit,
        submitted_at=opens,
    )
    therms = trade_therms(trade, tariff)
    stand_ins = {_ANY_SELLER: MonthlyBalance(therms + 1), _ANY_BUYER: MonthlyBalance(-therms - 1)}
    balances = settled.month.balances | stand_ins
    known = settled.month.facts.reference.known_accounts | stand_ins.keys()

    on_balances = rejection(trade, balances, known, tariff)
    now = books.now or tariff.starts_at(books.first_gas_day)
    reason = rejection(trade.model_copy(update={"submitted_at": now}), balances, known, tariff)

    def after(account_id: str | None, change: Decimal) -> Decimal | None:
        if not account_id or account_id not in known:
            return None
        return balances.get(account_id, MonthlyBalance()).balance_therms + change

    return TradeCheck(
        accepted=not reason,
        reason=reason,
        fits_balances=not on_balances,
        therms=therms,
        seller_after_therms=after(seller, -therms),
        buyer_after_therms=after(buyer, therms),
        message=_verdict(reason, on_balances, one_sided=not (seller and buyer)),
    )


def if_accepted(settled: SettledMonth, offer: Offer) -> SettledMonth:
    facts, tariff = settled.month.facts, settled.books.tariff
    trade = Trade.model_construct(trade_id=offer.offer_id, **asdict(offer))
    decision = decision_on(trade, 1, None, tariff)
    return settled.with_facts(
        replace(facts, decisions={**facts.decisions, trade.trade_id: decision})
    )
