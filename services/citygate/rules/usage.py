"""From reads and enrollments to each account's usage (Leaf 127.32, part 1)."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from fractions import Fraction
from itertools import filterfalse, islice, repeat
from typing import NamedTuple

from citygate.rules import tally as t
from citygate.rules.calendar import DAY, days_from
from citygate.rules.day_reads import DayReads
from citygate.rules.estimates import Estimate, estimate, weighted
from citygate.rules.plausibility import HISTORY_DAYS, odd_reads, worth_a_look
from citygate.rules.reads import (
    AMR,
    BACKWARDS,
    INTERVALS_OUT_OF_RANGE,
    MANUAL,
    PART_DAY,
    Lookup,
    Measure,
    Reads,
    actual,
    best,
    came_on_time,
    has_amr,
    millitherms,
    needed,
)
from citygate.rules.roster import Membership, Roster, grouped, membership_on
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.versions import seconds


def count(
    day: date,
    roster: Roster,
    tariff: Tariff,
    first_gas_day: date,
    only: Collection[str] | None = None,
    counted_before: dict[date, Mapping[str, int]] | None = None,
) -> Lookup[Tally]:
    """Tally a day for the roster's points. With `only`, the roster holds just those points.

    One who counts day after day on the same reads can pass one dict, which saves work.
    """
    tally = Tally()
    reads = needed((yield day, only))
    punctual, usage, cells = _actual_usage(day, reads, tariff)
    known = {} if counted_before is None else counted_before
    before = known.get(day - DAY)
    known.clear()
    known[day] = usage
    if tariff.measures_movement(day) and usage:
        like_day = tariff.earlier_like_day(day)
        if before is None or like_day != day - DAY:
            paired = _actual_usage(like_day, needed((yield like_day, only)), tariff)
            _pair_up(tally, usage, paired.usage)
        else:
            _pair_up(tally, usage, before)
    if day < first_gas_day:
        return tally

    members = roster.on(day)
    for membership, points in roster.groups_on(day).items():
        _add(tally, membership, sum(map(punctual.get, points, repeat(0))), len(points))
    others = {point: members[point] for point in filterfalse(punctual.__contains__, members)}
    with_reads = {point: own for point, own in others.items() if point in cells}
    silent = {point: own for point, own in others.items() if point not in cells}
    for membership, absent in grouped(silent).items():
        _flag(tally, t.LATE, "late", absent, membership)
        _flag(tally, t.ESTIMATED, "estimated", absent, membership)
    counted = len(members) - len(silent)
    silent |= _count_others(tally, with_reads, cells, day, tariff)
    for point, guess in (yield from estimate(day, silent, tariff)) if silent else ():
        _count_estimate(tally, point, silent[point], guess, cells.get(point, ()), day, tariff)
    no_amr = silent.keys() | {point for point in with_reads if not has_amr(cells[point])}
    if no_amr:
        yield from _count_outages(tally, no_amr, roster, day, tariff, first_gas_day)

    for point in reads.keys() - members.keys() if counted < len(reads) else ():
        if best(reads[point]):
            tally.pool[t.UNENROLLED] = tally.pool.get(t.UNENROLLED, 0) + 1
            tally.note("unenrolled", "", point)
    for point in [p for p, cell in cells.items() if cell[-1].slot >= INTERVALS_OUT_OF_RANGE]:
        tally.pool[t.OUT_OF_RANGE] = tally.pool.get(t.OUT_OF_RANGE, 0) + 1
        tally.note("out_of_range", "", point)
    if before is None:
        before = _actual_usage(day - DAY, (yield day - DAY, only) if usage else {}, tariff).usage
    doubtful = worth_a_look(usage, before)
    for point, reason in (yield from odd_reads(day, doubtful, tariff)).items() if doubtful else ():
        tally.note("odd", "", point, reason)
    return tally


class _Actual(NamedTuple):
    punctual: dict[str, int]
    """Millitherms by point, of the timely `amr` reads, which are nearly all."""
    usage: dict[str, int]
    """The same, of all actual reads."""
    cells: Mapping[str, Reads]
    """At least those that hold anything but such a timely read."""


def _actual_usage(day: date, reads: Mapping[str, Reads], tariff: Tariff) -> _Actual:
    rounding, deadline = tariff.on(day).rounding, seconds(tariff.read_deadlines(day)[0])
    timely: dict[str, int] = {}
    if isinstance(reads, DayReads) and rounding.keeps_millitherms:
        timely, reads = reads.split(deadline)
    punctual = {
        point: value if isinstance(value, int) else value.millitherms
        for point, cell in (reads.items() if rounding.keeps_millitherms else ())
        if (read := cell[0]).slot == AMR
        and read.received <= deadline
        and not read.void
        and (value := read.value) is not None
    }
    others = reads.keys() - punctual.keys() if len(punctual) < len(reads) else ()
    usage = {p: millitherms(found, rounding) for p in others if (found := actual(reads[p]))}
    is_plain = len(punctual) == sum(map(len, reads.values()))
    if timely:
        timely |= punctual
        punctual = timely
    return _Actual(punctual, punctual | usage if usage else punctual, {} if is_plain else reads)


def _pair_up(tally: Tally, usage: Mapping[str, int], before: Mapping[str, int]) -> None:
    paired = [point for point, now in usage.items() if now and before.get(point)]
    sums = {
        t.REPORTED: sum(map(bool, usage.values())),
        t.PAIRS: len(paired),
        t.PAIRED_USAGE: sum(map(usage.__getitem__, paired)),
        t.PAIRED_EARLIER_USAGE: sum(map(before.__getitem__, paired)),
    }
    tally.pool.update({column: total for column, total in sums.items() if total})


def is_surcharged(membership: Membership) -> bool:
    """Leaf 141: S.C. 7 points whose enrollment says so."""
    return membership.transition_surcharge and membership.service_class == 7


def _add(tally: Tally, membership: Membership, usage: int, points: int = 0) -> None:
    row = tally.row(membership.account_id)
    row[t.POINTS] += points
    row[t.USAGE] += usage
    row[t.SURCHARGED] += usage * is_surcharged(membership)


def _count_others(
    tally: Tally,
    members: Mapping[str, Membership],
    reads: Mapping[str, Reads],
    day: date,
    tariff: Tariff,
) -> dict[str, Membership]:
    """Count what reads these points have, and return those for which none counts."""
    deadlines = tuple(map(seconds, tariff.read_deadlines(day)))
    rounding = tariff.on(day).rounding
    silent = {}
    for point, membership in members.items():
        cell = reads[point]
        read = best(cell)
        _add(tally, membership, millitherms(read, rounding) if read else 0)
        if not read:
            silent[point] = membership
        if not came_on_time(cell, *deadlines):
            _flag(tally, t.LATE, "late", [point], membership)
        if not read or read.slot > MANUAL:
            _flag(tally, t.ESTIMATED, "estimated", [point], membership)
            for note in cell:
                if note.slot == PART_DAY:
                    _flag(tally, t.PART_DAYS, "part_day", [point], membership)
                elif note.slot == BACKWARDS:
                    _flag(tally, t.RAN_BACKWARDS, "backwards", [point], membership)
    return silent


def _flag(tally: Tally, column: int, what: str, points: list[str], membership: Membership) -> None:
    tally.row(membership.account_id)[column] += len(points)
    for point in sorted(points)[: t.EXAMPLES]:
        tally.note(what, membership.account_id, point)


def _count_estimate(
    tally: Tally,
    point: str,
    membership: Membership,
    guess: Estimate,
    cell: Reads,
    day: date,
    tariff: Tariff,
) -> None:
    if guess.method == "scaled_like_days":
        for since, part, divisor in weighted(guess.days, tariff.on(day)):
            if part:
                key = f"{since}/{divisor}/{membership.account_id}"
                sums = tally.to_scale.setdefault(key, [0, 0])
                sums[0] += part
                sums[1] += part * is_surcharged(membership)
    else:
        _add(tally, membership, guess.millitherms)
    if guess.method == "zero":
        _flag(tally, t.NO_HISTORY, "no_history", [point], membership)
    for note in cell:
        if note.slot == PART_DAY and isinstance(part_day := note.value, Measure):
            # The hours so far stand in for their share of the estimate, until the day is booked.
            length = (tariff.starts_at(day + DAY) - tariff.starts_at(day)).total_seconds()
            covered = 1 - Fraction(part_day.seconds_left, int(length))
            change = part_day.millitherms - int(guess.millitherms * covered)
            tally.row(membership.account_id)[t.INTRADAY] += change


def _count_outages(
    tally: Tally, silent: set[str], roster: Roster, day: date, tariff: Tariff, first_gas_day: date
) -> Lookup[None]:
    """Leaf 127.32: no `amr` read for more than 30 gas days in a row. Only the books' days count."""
    terms = tariff.on(day)
    soon = max(terms.outage_days - terms.outage_warning_days, 0)
    days_in_books = (day - first_gas_day).days
    if days_in_books < soon:
        return
    warned = set(silent) if not soon else set()
    for back in range(1, terms.outage_days + 1):
        if back > days_in_books:
            silent = set()
        if not silent:
            break
        earlier = day - DAY * back
        reads = yield earlier, silent
        if reads:
            silent = silent - {point for point, cell in reads.items() if has_amr(cell)}
        if back in (soon, terms.outage_days):
            ordinal = earlier.toordinal()
            silent = {point for point in silent if membership_on(roster.points[point], ordinal)}
        if back == soon:
            warned = silent
    members = roster.on(day)
    for point in warned:
        column, what = (t.OUTAGE, "outage") if point in silent else (t.OUTAGE_SOON, "outage_soon")
        _flag(tally, column, what, [point], members[point])


def counts_alike(day: date, one: Tariff, other: Tariff) -> bool:
    """Whether two tariffs make the same of a day's reads."""

    def counting(tariff: Tariff) -> tuple[object, ...]:
        terms = tariff.on(day)
        return (
            *(terms.rounding.therm_places, terms.rounding.mode, terms.estimates),
            *(terms.outage_days, terms.outage_warning_days, tariff.measures_movement(day)),
            *(tariff.is_business_day(day), tariff.read_deadlines(day)),
        )

    return counting(one) == counting(other)


def first_counted_otherwise(days: Iterable[date], one: Tariff, other: Tariff) -> date | None:
    """From that day on, one tariff's tallies may not be the other's."""
    return next((day for day in days if not counts_alike(day, one, other)), None)


def days_near(day: date, tariff: Tariff) -> list[date]:
    """The days whose reads it nearly always takes to follow a change to a read of this one."""
    later = (day + DAY * ahead for ahead in range(1, tariff.reach_days + 1))
    alike = (each for each in later if tariff.is_business_day(each) == tariff.is_business_day(day))
    last = max(islice(alike, tariff.like_days), default=day)
    paired = [tariff.earlier_like_day(day)] if tariff.measures_movement(day) else []
    return [*paired, day - DAY, *days_from(day + DAY, last)]


def days_touched(
    day: date, points: Mapping[str, Reads], tallied: Collection[date], tariff: Tariff
) -> Lookup[dict[date, set[str]]]:
    """The later days on which a change to these points' reads of `day` may change their tally."""
    touched: dict[date, set[str]] = {}
    like_days_left = dict.fromkeys(points, tariff.like_days)
    no_amr = set(points)
    next_like_day = tariff.scales_estimates
    # A read that comes out of order can show that a later one is odd.
    first_reads = {
        p: cell
        for p, cell in points.items()
        if cell and cell[0].slot >= AMR and cell[0].revision <= 1
    }
    history = _actual_usage(day, first_reads, tariff).usage
    for ahead in range(1, min(tariff.reach_days, (max(tallied, default=day) - day).days) + 1):
        history = history if ahead <= HISTORY_DAYS else {}
        if not (wanted := like_days_left.keys() | no_amr | history.keys()):
            break
        later = day + DAY * ahead
        reads = needed((yield later, wanted))
        alike = tariff.is_business_day(later) == tariff.is_business_day(day)
        no_amr -= {point for point, cell in reads.items() if has_amr(cell)}
        affected = no_amr | {point for point in like_days_left if not best(reads.get(point, ()))}
        if history:
            later_usage = _actual_usage(later, reads, tariff).usage
            affected |= worth_a_look(later_usage, history).keys() & history.keys()
        if alike and next_like_day:
            affected, next_like_day = set(points), False
        if affected and later in tallied:
            touched[later] = affected
        for point, cell in reads.items() if alike else ():
            if point in like_days_left and actual(cell):
                like_days_left[point] -= 1
                if not like_days_left[point]:
                    del like_days_left[point]
    return touched
