"""A bill against our ledger, line by line."""

from collections.abc import Mapping
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.explain import ExplainedLine, explain_line
from citygate.reports.settled import Seen, Standing, settled_month
from citygate.reports.source import Source
from citygate.reports.table import Table
from citygate.reports.wording import KINDS
from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import split_line_id
from citygate_contracts.fields import Kind
from citygate_contracts.outputs import Dollars


class Difference(BaseModel):
    kind: Kind
    account_id: str
    period: str
    billed: Decimal | None = Field(description="$; null if the bill has no such line.")
    ours: Decimal | None = Field(description="$; null if we have no such line.")
    difference: Decimal = Field(description="$; above zero the bill asks for more.")
    working: ExplainedLine | None


class Reconciliation(BaseModel):
    accounts: list[str]
    months: list[str]
    months_not_in_books: list[str]
    agreed: int = Field(description="How many of the bill's lines equal ours.")
    billed: Dollars
    ours: Dollars
    difference: Dollars
    differences: list[Difference]


async def reconcile(
    source: Source, bill: Mapping[str, Decimal], seen: Seen | None = None
) -> Reconciliation:
    """Our lines count for every account and month that the bill mentions."""
    accounts = {split_line_id(name)[1] for name in bill}
    months = sorted({split_line_id(name)[2][:7] for name in bill})
    in_books = await source.months()
    settled = {
        month: await settled_month(source, month, seen=seen)
        for month in months
        if month in in_books
    }
    ours: dict[str, Standing] = {
        line.line_id: line
        for month in settled.values()
        for account_id in accounts.intersection(month.accounts)
        for line in month.standings_of(account_id)
    }
    differences = []
    for name in sorted(bill.keys() | ours.keys(), key=split_line_id):
        kind, account_id, period = split_line_id(name)
        line = ours.get(name)
        if difference := bill.get(name, NO_MONEY) - (line.amount if line else NO_MONEY):
            differences.append(
                Difference(
                    kind=kind,
                    account_id=account_id,
                    period=period,
                    billed=bill.get(name),
                    ours=line.amount if line else None,
                    difference=difference,
                    working=await explain_line(source, settled[period[:7]], line) if line else None,
                )
            )
    return Reconciliation(
        accounts=sorted(accounts),
        months=months,
        months_not_in_books=[month for month in months if month not in settled],
        agreed=len(bill) - sum(each.billed is not None for each in differences),
        billed=sum(bill.values(), NO_MONEY),
        ours=sum((line.amount for line in ours.values()), NO_MONEY),
        difference=sum((each.difference for each in differences), NO_MONEY),
        differences=differences,
    )


def reconciliation_table(result: Reconciliation) -> Table:
    return Table(
        title=f"Lines that differ: {len(result.differences):,}; that agree: {result.agreed:,}",
        columns=["Charge", "Account", "Period", "Billed ($)", "Ours ($)", "Difference ($)"],
        rows=[
            [KINDS[e.kind], e.account_id, e.period, e.billed, e.ours, e.difference]
            for e in result.differences
        ],
        total=["All lines", "", "", result.billed, result.ours, result.difference],
        note="Above zero the bill asks for more. A dash is a line that one side lacks.",
        empty="Every line agrees with ours.",
    )
