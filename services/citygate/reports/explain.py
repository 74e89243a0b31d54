"""Every line of an account and period, traced to its reads, prices and leaves."""

from datetime import tzinfo

from pydantic import BaseModel, Field

from citygate.errors import ArchivedError
from citygate.reports import wording as w
from citygate.reports.entered import Authorship, authors_of
from citygate.reports.reads import reads_of, reads_table
from citygate.reports.revisions import Revision, revisions_of
from citygate.reports.settled import NotFoundError, SettledMonth, Standing, gas_day_of
from citygate.reports.source import Source
from citygate.reports.table import Table
from citygate.reports.working import working
from citygate.reports.working.steps import Step
from citygate.rules.points import PointDay


class ExplainedLine(Standing):
    note: str = Field(description="Why the working does not end in the amount billed, if so.")
    steps: list[Step] = Field(description="The working of `computed`.")
    revisions: list[Revision]


class Explanation(BaseModel):
    account_id: str
    period: str
    lines: list[ExplainedLine]
    reads: list[PointDay] = Field(description="Of a gas day: estimates, late reads, the rest.")
    read_count: int
    reads_missing: str | None = Field(description="Why the reads cannot be shown.")
    entered: list[Authorship] = Field([], description="Facts that people entered, latest first.")

    def reads_table(self, zone: tzinfo) -> Table | None:
        if self.reads_missing:
            return Table(title="Reads", columns=[], rows=[], empty=self.reads_missing)
        return reads_table(self.reads, self.read_count, zone) if gas_day_of(self.period) else None


def _note(line: Standing, settled: SettledMonth) -> str:
    tariff, day = settled.books.tariff, gas_day_of(line.period)
    billed = f"What it last booked stands: {w.who_pays(line.amount)}."
    if not line.revision:
        billed = "Nothing is billed."
    missing = f" It lacks {w.listed(line.missing)}." if line.missing else ""
    if line.status == "provisional":
        due = tariff.booked_at(day) if day else tariff.month_end_at(line.period)
        return f"A preview until it is booked, at {w.local_time(due, tariff.zone)}.{missing}"
    if line.status == "held":
        return f"Held.{missing} {billed}"
    if line.status == "waiting":
        return f"Waiting for review. {billed}"
    return f"The ledger has yet to catch up with this. {billed}" * (line.status == "pending")


async def explain_line(source: Source, settled: SettledMonth, line: Standing) -> ExplainedLine:
    tariff, day = settled.books.tariff, gas_day_of(line.period)
    terms = tariff.on(day) if day else tariff.for_month(line.period)
    # An entry is booked only when the amount changes, so its detail can be older than the reads.
    current = settled.lines.get(line.line_id)
    detail = current.detail() if current else {}
    entries = await source.revisions(line.line_id) if line.revision else []
    return ExplainedLine(
        **dict(line),
        note=_note(line, settled),
        steps=working(line.kind, detail, line.computed, terms),
        revisions=revisions_of(entries, terms),
    )


async def explain(
    source: Source, settled: SettledMonth, account_id: str, period: str, most_reads: int | None
) -> Explanation:
    lines = [each for each in settled.standings_of(account_id) if each.period == period]
    lines.sort(key=lambda line: list(w.KINDS).index(line.kind))
    day = gas_day_of(period)
    if day and not lines:
        raise NotFoundError(f'"{account_id}" has no gas day {period} in the books.')
    reads, missing = [], None
    try:
        reads = await reads_of(source, account_id, day) if day else []
    except ArchivedError as error:
        missing = str(error)
    return Explanation(
        account_id=account_id,
        period=period,
        lines=[await explain_line(source, settled, line) for line in lines],
        reads=reads[:most_reads],
        read_count=len(reads),
        reads_missing=missing,
        entered=await authors_of(source, account_id, period, {e.service_point_id for e in reads}),
    )
