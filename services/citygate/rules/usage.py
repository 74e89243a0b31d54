"""From reads and enrollments to each account's usage (Leaf 127.32, part 1)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import lru_cache
from itertools import compress, islice

from citygate.rules import tally as t
from citygate.rules.calendar import DAY, days_from
from citygate.rules.day_reads import Usage, deadlines_of, usage_of
from citygate.rules.estimates import Estimate, estimate, weighted
from citygate.rules.plausibility import HISTORY_DAYS, far_apart, odd_reads, worth_a_look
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
    actual_usage,
    best,
    came_on_time,
    has_amr,
    millitherms,
    needed,
)
from citygate.rules.roster import Membership, Roster, grouped, membership_on
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff


def count(
    day: date,
    roster: Roster,
    tariff: Tariff,
    first_gas_day: date,
    only: Collection[str] | None = None,
    counted_before: dict[date, Usage] | None = None,
) -> Lookup[Tally]:
    """Tally a day for the roster's points. With `only`, the roster holds just those points.

    One who counts day after day on the same reads can pass one dict, which saves work.
    """
    tally, members = Tally(), roster.on(day)
    reads = needed((yield day, only))
    today = usage_of(roster.lined_up(day), day, reads, tariff)
    strangers = sorted(set(reads) - members.keys()) if today.found < len(reads) else []
    if strangers:
        today = today.followed_by(usage_of(strangers, day, reads, tariff))
    known = {} if counted_before is None else counted_before
    before = known.get(day - DAY)
    before = before if before and before.points == today.points else None
    known.clear()
    known[day] = today
    is_read = len(today.unread) < len(today.points)
    if is_read and tariff.measures_movement(day):
        like_day = tariff.earlier_like_day(day)
        if not (paired := before if like_day == day - DAY else None):
            paired = usage_of(today.points, like_day, needed((yield like_day, only)), tariff)
        _pair_up(tally, today.millitherms, paired.millitherms)
    if day < first_gas_day:
        return tally

    start = 0
    for membership, points in roster.groups_on(day).items():
        used = today.millitherms[start : (start := start + len(points))]
        _add(tally, membership, sum(used), len(points))
    if today.others:
        yield from _count_unusual(tally, today.others, roster, day, tariff, first_gas_day)
    for point in strangers:
        if best(reads[point]):
            tally.pool[t.UNENROLLED] = tally.pool.get(t.UNENROLLED, 0) + 1
            tally.note("unenrolled", "", point)
    if is_read:
        before = before or usage_of(today.points, day - DAY, (yield day - DAY, only), tariff)
        doubtful = worth_a_look(today.points, today.millitherms, before.millitherms)
        if doubtful := {p: now for p, now in doubtful.items() if p not in today.unread}:
            for point, reason in (yield from odd_reads(day, doubtful, tariff)).items():
                tally.note("odd", "", point, reason)
    return tally


def _count_unusual(
    tally: Tally,
    cells: Mapping[str, Reads],
    roster: Roster,
    day: date,
    tariff: Tariff,
    first_gas_day: date,
) -> Lookup[None]:
    """All but the actual usage of the points that have anything but one timely `amr` read."""
    members = roster.on(day)
    silent = {p: own for p, cell in cells.items() if not cell and (own := members.get(p))}
    for membership, absent in grouped(silent).items():
        _flag(tally, t.LATE, "late", absent, membership)
        _flag(tally, t.ESTIMATED, "estimated", absent, membership)
    with_reads = {point: cell for point, cell in cells.items() if cell}
    no_amr = set(silent)
    for point, cell in with_reads.items():
        if cell[-1].slot >= INTERVALS_OUT_OF_RANGE:
            tally.pool[t.OUT_OF_RANGE] = tally.pool.get(t.OUT_OF_RANGE, 0) + 1
            tally.note("out_of_range", "", point)
        if enrolled := members.get(point):
            if not _count_reads(tally, point, enrolled, cell, day, tariff):
                silent[point] = enrolled
            if point in silent or not has_amr(cell):
                no_amr.add(point)
    for point, guess in (yield from estimate(day, silent, tariff)) if silent else ():
        _count_estimate(tally, point, silent[point], guess, cells[point], day, tariff)
    if no_amr:
        yield from _count_outages(tally, no_amr, roster, day, tariff, first_gas_day)


def _pair_up(tally: Tally, usage: Sequence[int], before: Sequence[int]) -> None:
    paired = list(filter(None, compress(usage, before)))
    sums = {
        t.REPORTED: len(usage) - usage.count(0),
        t.PAIRS: len(paired),
        t.PAIRED_USAGE: sum(paired),
        t.PAIRED_EARLIER_USAGE: sum(compress(before, usage)),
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


def _count_reads(
    tally: Tally, point: str, membership: Membership, cell: Reads, day: date, tariff: Tariff
) -> bool:
    """False if none of them counts."""
    if not came_on_time(cell, *deadlines_of(day, tariff)):
        _flag(tally, t.LATE, "late", [point], membership)
    read = best(cell)
    if not read or read.slot > MANUAL:
        _add(tally, membership, millitherms(read, tariff.on(day).rounding) if read else 0)
        _flag(tally, t.ESTIMATED, "estimated", [point], membership)
        for note in cell:
            if note.slot == PART_DAY:
                _flag(tally, t.PART_DAYS, "part_day", [point], membership)
            elif note.slot == BACKWARDS:
                _flag(tally, t.RAN_BACKWARDS, "backwards", [point], membership)
    return read is not None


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


@lru_cache(maxsize=1000)
def days_near(day: date, tariff: Tariff) -> Sequence[date]:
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
    history = actual_usage(first_reads, tariff.on(day).rounding)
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
            affected |= far_apart(actual_usage(reads, tariff.on(later).rounding), history)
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
