"""A line's revisions, and what changed from each to the next."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from pydantic import BaseModel, Field

from citygate.reports import wording as w
from citygate.reports.table import Table
from citygate.reports.working import working
from citygate.rules.lines import Line
from citygate.rules.terms import Terms
from citygate_contracts import LedgerEntry
from citygate_contracts.outputs import Dollars


class Change(BaseModel):
    figure: str
    before: str | None = Field(description="Null if the working had no such figure.")
    after: str | None


class Revision(BaseModel):
    revision: int
    booked_at: datetime | None
    amount: Dollars
    delta: Dollars
    approved_by: str | None = Field(description="Who approved this amount in review, if anyone.")
    changes: list[Change] = Field(description="Since the revision before.")

    def headline(self, zone: tzinfo) -> str:
        when = f", booked {w.local_time(self.booked_at, zone)}" if self.booked_at else ""
        change = f" (a change of {w.dollars(self.delta)})" if self.revision > 1 else ""
        approval = f", approved by {w.printable(self.approved_by)}" if self.approved_by else ""
        return f"Revision {self.revision}{when}: {w.who_pays(self.amount)}{change}{approval}"

    @property
    def table(self) -> Table:
        rows = [[each.figure, each.before, each.after] for each in self.changes]
        return Table(columns=["What changed", "Before", "After"], rows=rows)


def figures_of(line: LedgerEntry | Line, terms: Terms) -> dict[str, str]:
    """The result of each step, after the inputs that it shows only in passing."""
    figures: dict[str, str] = {}
    for step in working(
        line.kind, line.detail() if isinstance(line, Line) else line.detail, line.amount, terms
    ):
        figures |= step.inputs | {step.title: step.result}
    return figures


def revisions_of(entries: Sequence[LedgerEntry], terms: Terms) -> list[Revision]:
    revisions: list[Revision] = []
    before: dict[str, str] = {}
    for entry in entries:
        after = figures_of(entry, terms)
        changes = [
            Change(figure=figure, before=before.get(figure), after=after.get(figure))
            for figure in after | before
            if revisions and before.get(figure) != after.get(figure)
        ]
        review = entry.detail.get("review", {})
        by = review["approved_by"] if review.get("approved_amount") == str(entry.amount) else None
        revisions.append(Revision(**dict(entry), approved_by=by, changes=changes))
        before = after
    return revisions
