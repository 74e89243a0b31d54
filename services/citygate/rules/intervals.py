"""Interval reads: those that tile a gas day exactly become its `amr` read."""

from collections.abc import Iterable, Sequence
from datetime import date
from operator import attrgetter

from msgspec import Struct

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
    total_therms,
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


def _tiles(intervals: Sequence[Interval], start: int, end: int) -> bool:
    ends = [each.value.end for each in intervals if each.value]
    return ends[-1:] == [end] and [start, *ends[:-1]] == [each.slot for each in intervals]


def daily_reads(day: date, intervals: Iterable[Interval], tariff: Tariff) -> list[Read]:
    """What one point's intervals say of a day. Pass those of the days before it too."""
    start, end = tariff.bounds(day)
    touching = [i for i in intervals if i.value and i.value.end > start and i.slot < end]
    touching.sort(key=attrgetter("slot"))
    live = [interval for interval in touching if not interval.void]
    if _tiles(live, start, end):
        total = total_therms([interval.value.quantity for interval in live if interval.value])
        received = max([interval.received for interval in live])
        if total > MAX_DAILY_THERMS:
            # The device reported in time, so no fee is due even if its figure cannot be used.
            reported: Read = Version(None, 0, 0, 0, received, INTERVALS, void=True)
            return [reported, note_of(INTERVALS_OUT_OF_RANGE)]
        return [Version(derived_quantity(total), 0, 0, 0, received, INTERVALS)]
    reads: list[Read] = []
    # As with a daily read, a day that came whole and on time owes no fee once it is voided.
    if len(touching) > len(live) and _tiles(touching, start, end):
        received = max(interval.received for interval in touching)
        reads.append(Version(None, 0, 0, 0, received, INTERVALS, void=True))
    if live:
        within, covered, reached = [], 0, start
        for interval in live:
            if (span := interval.value) and interval.slot >= reached and span.end <= end:
                within.append(span.quantity)
                covered, reached = covered + span.end - interval.slot, span.end
        if (therms := total_therms(within)) > MAX_DAILY_THERMS:
            return [*reads, note_of(INTERVALS_OUT_OF_RANGE)]
        seconds_left = (end - start - covered) // 1_000_000
        reads.append(Version(derived_quantity(therms, seconds_left), 0, 0, 0, NEVER, PART_DAY))
    return reads
