"""What a month would cost with another nomination, OFO or tariff. Nothing is booked."""

import asyncio
from dataclasses import replace
from datetime import date
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.scenario import Scenario, altered, check_notices
from citygate.reports.settled import NotFoundError, Seen, SettledMonth, settled_month
from citygate.reports.source import Source
from citygate.reports.table import Table
from citygate.reports.wording import KINDS
from citygate.reports.working import working
from citygate.reports.working.steps import Step
from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import line_id, split_line_id
from citygate.rules.terms import BAND_CHARGES
from citygate.tariffs.loading import check_in_force
from citygate_contracts.fields import Kind
from citygate_contracts.outputs import Dollars


class ComparedLine(BaseModel):
    kind: Kind
    account_id: str
    period: str
    actual: Decimal | None = Field(description="$; null while it is held.")
    what_if: Decimal | None
    difference: Decimal | None


class Comparison(BaseModel):
    month: str
    lines: list[ComparedLine] = Field(description="Those that differ.")
    actual: Dollars
    what_if: Dollars
    difference: Dollars
    left_out: int = Field(description="Lines held on either side, which are in neither total.")
    steps: list[Step] = Field([], description="For one account and day, the what-if's cashout.")
    charges: dict[Kind, list[Step]] = Field({}, description="Likewise its charges beyond a band.")


def _compared(actual: SettledMonth, other: SettledMonth, name: str) -> ComparedLine:
    kind, account_id, period = split_line_id(name)
    was, would_be = (
        each.lines[name].amount if name in each.lines else NO_MONEY for each in (actual, other)
    )
    return ComparedLine(
        kind=kind,
        account_id=account_id,
        period=period,
        actual=was,
        what_if=would_be,
        difference=None if was is None or would_be is None else would_be - was,
    )


def _workings(settled: SettledMonth, account_id: str, day: date) -> dict[Kind, list[Step]]:
    names = (line_id(kind, account_id, str(day)) for kind in ("daily_cashout", *BAND_CHARGES))
    terms = settled.books.tariff.on(day)
    lines = (settled.lines[name] for name in names if name in settled.lines)
    return {line.kind: working(line.kind, line.detail(), line.amount, terms) for line in lines}


async def what_if(
    source: Source, scenario: Scenario, seen: Seen = lambda facts: facts
) -> Comparison:
    """Both sides count previews, so that a day can be tried before it is booked."""
    whole = await settled_month(source, scenario.month)
    facts = whole.month.facts
    actual = whole.with_facts(seen(facts))
    day, account_id = scenario.day, scenario.account_id
    if account_id:
        whole.check_account(account_id)
    if day and day not in (each.gas_day for each in actual.month.days):
        raise NotFoundError(f"Gas day {day} is not in the books.")
    check_notices(scenario, actual.books.tariff)
    if scenario.tariff:
        check_in_force(scenario.tariff, actual.books.days_of(scenario.month)[0])
        facts = await source.facts(scenario.month, scenario.tariff)
    facts = replace(facts, reference=altered(facts.reference, scenario))
    other = await asyncio.to_thread(whole.with_facts, seen(facts))

    names = sorted(actual.lines.keys() | other.lines.keys(), key=split_line_id)
    lines = [_compared(actual, other, name) for name in names]
    lines = [line for line in lines if account_id in (None, line.account_id)]
    priced = [line for line in lines if line.difference is not None]
    workings = _workings(other, account_id, day) if account_id and day else {}
    return Comparison(
        month=scenario.month,
        lines=[line for line in lines if line.actual != line.what_if],
        actual=sum((line.actual or NO_MONEY for line in priced), NO_MONEY),
        what_if=sum((line.what_if or NO_MONEY for line in priced), NO_MONEY),
        difference=sum((line.difference or NO_MONEY for line in priced), NO_MONEY),
        left_out=len(lines) - len(priced),
        steps=workings.pop("daily_cashout", []),
        charges=workings,
    )


def comparison_table(comparison: Comparison) -> Table:
    return Table(
        title="Lines that would change",
        columns=["Charge", "Account", "Period", "Actual ($)", "What if ($)", "Change ($)"],
        rows=[
            [KINDS[e.kind], e.account_id, e.period, e.actual, e.what_if, e.difference]
            for e in comparison.lines
        ],
        note="Above zero the ESCO pays, below zero the Company.",
        empty="None.",
    )
