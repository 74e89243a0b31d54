"""Monthly bills that look like daily reads: a date and a quantity, and nothing about a period."""

from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed
from citygate.files.layouts.records import Records
from citygate.rules.calendar import DAY
from citygate.rules.reads import AMR, Read, Reads

_MONTH_TO_QUARTER = range(24, 100)
_LEAST_GAP = 7
"""A bill may be short, when a meter is changed or a customer moves."""


def _says_that_rows_are_days(records: Records) -> bool:
    layout, header = records.layout, records.table.header
    named = {name for name, at in layout.columns.items() if squashed(header[at]) == squashed(name)}
    return (
        {"service_point_id", "gas_day", "quantity"} <= named
        or "days" in layout.values
        or records.spans_given == {True}
    )


def _sparse_points(
    reads: Mapping[date, Mapping[str, Reads]], days: Collection[date], part: int
) -> tuple[dict[str, list[tuple[date, Read]]], bool]:
    """The reads of the points that have none on two days in a row, and whether others have."""
    daily: set[str] = set()
    sparse: dict[str, list[tuple[date, Read]]] = {}
    for day in sorted(days):
        cells = reads.get(day, {})
        for point in cells.keys() - daily:
            own = [read for read in cells[point] if read.partition == part and not read.void]
            if own and point in sparse and sparse[point][-1][0] == day - DAY:
                daily.add(point)
                del sparse[point]
            elif own:
                sparse.setdefault(point, []).append((day, own[0]))
    return sparse, bool(daily)


def refuse_bills(records: Records, reads: Mapping[date, Mapping[str, Reads]], part: int) -> None:
    """`reads` has the table's own as `part`."""
    days = records.gas_days
    if not days or (max(days) - min(days)).days < _MONTH_TO_QUARTER.start:
        return
    if _says_that_rows_are_days(records):
        return
    sparse, has_daily_points = _sparse_points(reads, days, part)
    bills = []
    for point, own in sparse.items():
        gaps = [(later - day).days for (day, _), (later, _) in pairwise(own)]
        monthly = sum(gap in _MONTH_TO_QUARTER for gap in gaps)
        # Among daily meters, one long gap is an outage.
        is_billed = monthly > has_daily_points and 2 * monthly >= len(gaps)
        if is_billed and min(gaps) >= _LEAST_GAP and any(read.slot == AMR for _, read in own):
            bills.append((own[0][1].offset, point, max(gaps)))
    if bills:
        line, point, gap = min(bills)
        others = f" and of {len(bills) - 1:,} more" * (len(bills) > 1)
        cause = (
            f"the reads of {quoted(point)}{others} are about a month apart (up to {gap} days) with "
            "nothing between, so they look like bills, each of which covers many days. Ask for "
            "daily usage. Only if each row is one gas day's, pass --set days=1."
        )
        records.table.findings.refuse(records.table.grid.label, line, cause)
