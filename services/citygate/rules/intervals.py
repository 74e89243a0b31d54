"""Interval reads: those that tile a gas day exactly become its `amr` read."""

from collections.abc import Iterable, Sequence
from datetime import date
from fractions import Fraction

from msgspec import Struct

from citygate.rules.calendar import DAY
from citygate.rules.limits import MAX_DAILY_THERMS
from citygate.rules.reads import (
    INTERVALS,
    INTERVALS_OUT_OF_RANGE,
    PART_DAY,
    Quantity,
    Read,
    derived_quantity,
    note_of,
    quantity_of,
    therms_of,
)
from citygate.rules.tariff import Tariff
from citygate.rules.versions import NEVER, Stamp, Version, microseconds, version_of
from citygate_contracts.inputs import IntervalRead, IntervalReadKey

SLOTS = (INTERVALS, PART_DAY, INTERVALS_OUT_OF_RANGE)
REACH_DAYS = 2
"""A 25-hour interval can start on one gas day and end two later, across a 23-hour one."""


class Span(Struct, array_like=True, frozen=True, gc=False):
    end: int
    quantity: Quantity


Interval = Version[Span]
"""Its slot is its start; both ends are microseconds since 1970."""


def interval_of(fact: IntervalReadKey, stamp: Stamp) -> Interval:
    span = None
    if isinstance(fact, IntervalRead):
        span = Span(microseconds(fact.end), quantity_of(fact.quantity, fact.unit, fact.heat_factor))
    return version_of(fact, span, stamp, microseconds(fact.start))


def _tiles(spans: Sequence[tuple[int, Span]], start: int, end: int) -> bool:
    return [start, *(span.end for _, span in spans)] == [*(begins for begins, _ in spans), end]


def daily_reads(day: date, intervals: Iterable[Interval], tariff: Tariff) -> list[Read]:
    """What one point's intervals say of a day. Pass those of the days before it too."""
    start, end = (microseconds(tariff.starts_at(each)) for each in (day, day + DAY))
    touching = sorted(
        (i for i in intervals if i.value and i.slot < end and i.value.end > start),
        key=lambda interval: interval.slot,
    )
    live = [(i.slot, i.value) for i in touching if i.value and not i.void]
    if _tiles(live, start, end):
        total = sum((therms_of(span.quantity) for _, span in live), Fraction())
        received = max(interval.received for interval in touching if not interval.void)
        if total > MAX_DAILY_THERMS:
            # The device reported in time, so no fee is due even if its figure cannot be used.
            reported: Read = Version(None, 0, 0, 0, received, INTERVALS, void=True)
            return [reported, note_of(INTERVALS_OUT_OF_RANGE)]
        return [Version(derived_quantity(total), 0, 0, 0, received, INTERVALS)]
    reads: list[Read] = []
    # As with a daily read, a day that came whole and on time owes no fee once it is voided.
    if _tiles([(i.slot, i.value) for i in touching if i.value], start, end):
        received = max(interval.received for interval in touching)
        reads.append(Version(None, 0, 0, 0, received, INTERVALS, void=True))
    if live:
        therms, covered, reached = Fraction(), 0, start
        for begins, span in live:
            if begins >= reached and span.end <= end:
                therms += therms_of(span.quantity)
                covered, reached = covered + span.end - begins, span.end
        if therms > MAX_DAILY_THERMS:
            return [*reads, note_of(INTERVALS_OUT_OF_RANGE)]
        seconds_left = (end - start - covered) // 1_000_000
        reads.append(Version(derived_quantity(therms, seconds_left), 0, 0, 0, NEVER, PART_DAY))
    return reads
