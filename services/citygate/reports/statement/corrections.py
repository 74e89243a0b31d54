"""Entries that were booked during a month but belong to earlier ones."""

from datetime import datetime

from citygate.reports.source import Source
from citygate.rules.calendar import add_months, first_day
from citygate_contracts import LedgerEntry


async def corrections_in(source: Source, month: str) -> list[LedgerEntry]:
    """Those that came after their month had ended. Any earlier one was in its first total.

    A month ends when its month-end cashout is first booked. That is always a little after
    the deadline, and long after it when a replay's clock jumps.
    """
    tariff = (await source.books()).tariff
    since, until = (tariff.starts_at(first_day(each)) for each in (month, add_months(month, 1)))
    entries = await source.entries_booked(since, until, lambda period: period[:7] < month)
    deadlines = {e.period[:7]: tariff.month_end_at(e.period[:7]) for e in entries}
    earliest = min(deadlines.values(), default=since)
    before = await source.entries_booked(earliest, since, lambda period: period in deadlines)

    closed: dict[str, datetime] = {}
    for entry in (*before, *entries):
        if entry.kind == "month_end_cashout" and entry.booked_at:
            closed[entry.period] = min(entry.booked_at, closed.get(entry.period, entry.booked_at))
    closed = deadlines | closed
    late = [
        entry
        for entry in entries
        if (at := entry.booked_at) and (at, entry.revision) > (closed[entry.period[:7]], 1)
    ]
    return sorted(late, key=lambda entry: (entry.period, entry.line_id, entry.revision))
