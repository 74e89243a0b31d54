"""What waits for review, with the facts behind it."""

from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports import wording as w
from citygate.reports.revisions import figures_of
from citygate.reports.settled import SettledMonth, gas_day_of, settled_month
from citygate.reports.source import Source
from citygate.rules.doubts import suspects
from citygate.rules.review import Cause, Waiting
from citygate_contracts.outputs import Dollars

_MOST_FACTS = 8


class ReviewItem(BaseModel):
    line_id: str = Field(description="A line, or `day/GAS_DAY` for a day as a whole.")
    amount: Dollars
    booked_amount: Dollars
    reason: str
    cause: Cause = Field(description="`others`: it waits only because something else does.")
    facts: list[str] = Field(description="The doubtful ones, then the figures that changed.")


class ReviewList(BaseModel):
    limit: Decimal | None = Field(description="$; null while review is off.")
    items: list[ReviewItem]


def _changed_figures(item: Waiting, settled: SettledMonth) -> list[str]:
    if not (line := settled.lines.get(item.line_id)) or line.amount is None:
        return []
    tariff, day, entry = (
        settled.books.tariff,
        gas_day_of(item.period),
        settled.entries.get(item.line_id),
    )
    terms = tariff.on(day) if day else tariff.for_month(item.period)
    before = figures_of(entry, terms) if entry else {}
    costs = [f"{name}: {w.number(value)}" for name, value in line.detail().get("costs", {}).items()]
    return (
        costs
        + [
            f"{name}: {value}" + (f", was {before[name]}" if name in before else "")
            for name, value in figures_of(line, terms).items()
            if before.get(name) != value
        ][:_MOST_FACTS]
    )


def review_items(settled: SettledMonth) -> list[ReviewItem]:
    periods = {each.period for each in settled.waiting.values()}
    doubtful = {
        str(day.gas_day): suspects(day, settled.books.controls)[:_MOST_FACTS]
        for day in settled.month.days
        if str(day.gas_day) in periods
    }
    return [
        ReviewItem(
            line_id=item.line_id,
            amount=item.amount,
            booked_amount=item.booked_amount,
            reason=item.reason,
            cause=item.cause,
            facts=[*doubtful.get(item.period, ()), *_changed_figures(item, settled)]
            if item.holds_others
            else [],
        )
        for item in settled.waiting.values()
    ]


async def review_list(source: Source) -> ReviewList:
    months = sorted({each.period[:7] for each in await source.waiting()})
    items = [item for month in months for item in review_items(await settled_month(source, month))]
    return ReviewList(limit=(await source.books()).controls.review_limit, items=items)
