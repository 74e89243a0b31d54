"""What one account's statement says. It names no other account, so it can be sent as it is."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from citygate.reports.days import DayRow, day_rows
from citygate.reports.settled import SettledMonth, Standing
from citygate.reports.wording import KINDS
from citygate.rules.amounts import NO_MONEY
from citygate.rules.trading import MonthlyBalance
from citygate_contracts import LedgerEntry
from citygate_contracts.fields import Kind
from citygate_contracts.outputs import Dollars, Rejection, Therms


class OwnTrade(BaseModel):
    trade_id: str
    side: Literal["sold", "bought"]
    therms: Decimal | None
    status: str
    reason: Rejection | None


class Correction(BaseModel):
    kind: Kind
    period: str
    revision: int
    booked_at: datetime | None
    amount: Dollars
    delta: Dollars


class AccountSummary(BaseModel):
    account_id: str
    month: str
    carried_therms: Therms
    bought_therms: Therms
    sold_therms: Therms
    balance_therms: Therms
    total: Decimal = Field(description="$; the sum of the month's ledger lines.")


class Statement(AccountSummary):
    tariff: str
    as_of: datetime | None
    closed: bool = Field(description="The month-end cashout is due and every line is booked.")
    issued: bool = Field(description="The month's statements were issued. This one is a draft.")
    kinds: list[Kind] = Field(description="Those that the tariff has, or that the month has.")
    days: list[DayRow]
    trades: list[OwnTrade]
    lines: list[Standing] = Field(description="All but the cashouts of days that cost nothing.")
    corrections: list[Correction] = Field(
        description="To months that had ended; each counts in its own."
    )
    corrections_total: Dollars
    assumptions: list[str] = Field(description="The assumed tariff values that `total` rests on.")


def summary_of(settled: SettledMonth, account_id: str) -> AccountSummary:
    balance = settled.month.balances.get(account_id, MonthlyBalance())
    return AccountSummary(
        account_id=account_id,
        month=settled.name,
        carried_therms=balance.carried_therms,
        bought_therms=balance.bought_therms,
        sold_therms=balance.sold_therms,
        balance_therms=balance.balance_therms,
        total=settled.billed(account_id),
    )


def statement_of(
    settled: SettledMonth, account_id: str, corrections: Iterable[LedgerEntry]
) -> Statement:
    books, standings = settled.books, settled.standings_of(account_id)
    own = [entry for entry in corrections if entry.account_id == account_id]
    billed = [settled.entries[each.line_id] for each in standings if each.amount]
    lines = [e for e in standings if e.kind != "daily_cashout" or e.amount or e.computed != 0]
    in_tariff = (books.tariff.on(day).kinds for day in books.days_of(settled.name))
    kinds = {each.kind for each in lines}.union(*in_tariff)
    return Statement(
        **dict(summary_of(settled, account_id)),
        tariff=books.tariff.name,
        as_of=books.now and books.now.astimezone(books.tariff.zone),
        closed=books.has_passed(books.tariff.month_end_at(settled.name))
        and all(each.status == "booked" for each in standings),
        issued=settled.issued,
        kinds=[kind for kind in KINDS if kind in kinds],
        days=day_rows(settled, account_id),
        trades=[
            OwnTrade(
                **dict(each), side="sold" if each.seller_account_id == account_id else "bought"
            )
            for each in settled.month.decisions
            if account_id in (each.seller_account_id, each.buyer_account_id)
        ],
        lines=lines,
        corrections=[Correction(**dict(entry)) for entry in own],
        corrections_total=sum((entry.delta for entry in own), NO_MONEY),
        assumptions=sorted({name for entry in billed for name in entry.assumptions}),
    )
