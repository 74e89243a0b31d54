"""The reads behind an account's gas day."""

from collections.abc import Sequence
from datetime import date, tzinfo

from citygate.reports import wording as w
from citygate.reports.source import Source
from citygate.reports.table import Table
from citygate.rules.points import PointDay


def read_order(read: PointDay) -> tuple[int, str]:
    """Estimates, then late reads: those that a dispute is most likely about."""
    return 0 if read.estimated else 2 if read.on_time else 1, read.service_point_id


async def reads_of(source: Source, account_id: str, day: date) -> list[PointDay]:
    return sorted(await source.points(day, account_id), key=read_order)


def origin_of(read: PointDay) -> str:
    origin = w.label(read.source) if read.source != "estimate" else "The Company's"
    if read.estimated_from:
        origin += f" ({', '.join(map(str, read.estimated_from))})"
    if read.revision and read.revision > 1:
        origin += f", revision {read.revision}"
    return f"Estimated: {origin[0].lower()}{origin[1:]}" if read.estimated else origin


def reads_table(reads: Sequence[PointDay], count: int, zone: tzinfo) -> Table:
    """`reads` are the first of `count`."""
    return Table(
        title="Reads",
        columns=["Service point", "Therms", "Source", "As given", "Received", "On time"],
        rows=[
            [
                read.service_point_id,
                read.therms,
                origin_of(read),
                read.given or None,
                read.received_at and w.local_time(read.received_at, zone),
                "yes" if read.on_time else "no",
            ]
            for read in reads
        ],
        periods=[read.service_point_id for read in reads],
        note=f"The first {len(reads):,} of {count:,}, estimates first." * (count > len(reads)),
        empty="No service point was enrolled on this day.",
    )
