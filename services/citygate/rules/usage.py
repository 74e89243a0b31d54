"""From reads and enrollments to each account's usage (Leaf 127.32, part 1)."""

from collections.abc import Collection, Mapping
from datetime import date
from fractions import Fraction

from citygate.rules import tally as t
from citygate.rules.calendar import DAY
from citygate.rules.estimates import Estimate, estimate, weighted
from citygate.rules.plausibility import JUMP, odd_reads
from citygate.rules.reads import (
    AMR,
    BACKWARDS,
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
from citygate.rules.roster import Membership, Roster, membership_on
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.terms import Rounding
from citygate.rules.versions import seconds


def count(
    day: date,
    roster: Roster,
    tariff: Tariff,
    first_gas_day: date,
    only: Collection[str] | None = None,
) -> Lookup[Tally]:
    """Tally a day for the roster's points. With `only`, the roster holds just those points."""
    tally = Tally()
    reads = needed((yield day, only))
    usage = _actual_usage(reads, tariff.on(day).rounding)
    like_day = tariff.earlier_like_day(day)
    earlier = (yield like_day, only) if usage else {}
    before = _actual_usage(earlier, tariff.on(like_day).rounding)
    if tariff.scales_estimates:
        needed(earlier)
        _pair_up(tally, usage, before)
    if day < first_gas_day:
        return tally

    members = roster.on(day)
    unusual = _count_punctual(tally, members, reads, usage, day, tariff)
    silent = _count_others(tally, unusual, reads, day, tariff)
    for point, guess in (yield from estimate(day, silent, tariff)):
        _count_estimate(tally, point, silent[point], guess, reads.get(point, ()), day, tariff)
    no_amr = {point for point in unusual if not has_amr(reads.get(point, ()))}
    yield from _count_outages(tally, no_amr, roster, day, tariff, first_gas_day)

    for point in reads.keys() - members.keys():
        if best(reads[point]):
            tally.pool[t.UNENROLLED] = tally.pool.get(t.UNENROLLED, 0) + 1
            tally.note("unenrolled", "", point)
    # Most reads are a little above or below the last like day's, and need no closer look.
    doubtful = {
        point: now
        for point, now in usage.items()
        if (then := before.get(point, 0)) == now or now >= JUMP * then or JUMP * now <= then
    }
    for point, reason in (yield from odd_reads(day, doubtful, tariff)).items():
        tally.note("odd", "", point, reason)
    return tally


def _actual_usage(reads: Mapping[str, Reads], rounding: Rounding) -> dict[str, int]:
    as_stored = rounding.keeps_millitherms
    usage = {}
    for point, cell in reads.items():
        read = cell[0]
        value = read.value
        if as_stored and type(value) is int and read.slot == AMR and not read.void:
            usage[point] = value
        elif found := actual(cell):
            usage[point] = millitherms(found, rounding)
    return usage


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


def _count_punctual(
    tally: Tally,
    members: Mapping[str, Membership],
    reads: Mapping[str, Reads],
    usage: Mapping[str, int],
    day: date,
    tariff: Tariff,
) -> dict[str, Membership]:
    """Count the points whose one read is a timely `amr` one, and return the rest."""
    deadline = seconds(tariff.read_deadlines(day)[0])
    groups: dict[Membership, list[int]] = {}
    rest = {}
    for point, membership in members.items():
        cell = reads.get(point)
        if cell and (read := cell[-1]).slot == AMR and read.received <= deadline and not read.void:
            groups.setdefault(membership, []).append(usage[point])
        else:
            rest[point] = membership
    for membership, group in groups.items():
        _add(tally, membership, sum(group), len(group))
    return rest


def _count_others(
    tally: Tally,
    members: Mapping[str, Membership],
    reads: Mapping[str, Reads],
    day: date,
    tariff: Tariff,
) -> dict[str, Membership]:
    """Count what reads these points have, and return those with none."""
    deadlines = tuple(map(seconds, tariff.read_deadlines(day)))
    rounding = tariff.on(day).rounding
    silent = {}
    for point, membership in members.items():
        cell = reads.get(point, ())
        read = best(cell)
        _add(tally, membership, millitherms(read, rounding) if read else 0, points=1)
        if not read:
            silent[point] = membership
        if not cell or not came_on_time(cell, *deadlines):
            _flag(tally, t.LATE, "late", point, membership)
        if not read or read.slot > MANUAL:
            _flag(tally, t.ESTIMATED, "estimated", point, membership)
            for note in cell:
                if note.slot == PART_DAY:
                    _flag(tally, t.PART_DAYS, "part_day", point, membership)
                elif note.slot == BACKWARDS:
                    _flag(tally, t.RAN_BACKWARDS, "backwards", point, membership)
    return silent


def _flag(tally: Tally, column: int, what: str, point: str, membership: Membership) -> None:
    tally.row(membership.account_id)[column] += 1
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
        _flag(tally, t.NO_HISTORY, "no_history", point, membership)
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
        silent = silent - {point for point, cell in reads.items() if has_amr(cell)}
        if back in (soon, terms.outage_days):
            ordinal = earlier.toordinal()
            silent = {point for point in silent if membership_on(roster.points[point], ordinal)}
        if back == soon:
            warned = silent
    members = roster.on(day)
    for point in warned:
        column, what = (t.OUTAGE, "outage") if point in silent else (t.OUTAGE_SOON, "outage_soon")
        _flag(tally, column, what, point, members[point])


def counts_alike(day: date, one: Tariff, other: Tariff) -> bool:
    """Whether two tariffs make the same of a day's reads."""

    def counting(tariff: Tariff) -> tuple[object, ...]:
        terms = tariff.on(day)
        return (
            *(terms.rounding.therm_places, terms.rounding.mode, terms.estimates),
            *(terms.outage_days, terms.outage_warning_days, tariff.scales_estimates),
            *(tariff.is_business_day(day), tariff.read_deadlines(day)),
        )

    return counting(one) == counting(other)


def days_touched(
    day: date, points: Collection[str], tallied: Collection[date], tariff: Tariff
) -> Lookup[dict[date, set[str]]]:
    """The later days on which a change to these points' reads of `day` may change their tally."""
    touched: dict[date, set[str]] = {}
    like_days_left = dict.fromkeys(points, tariff.like_days)
    no_amr = set(points)
    next_like_day = tariff.scales_estimates
    for ahead in range(1, min(tariff.reach_days, (max(tallied, default=day) - day).days) + 1):
        if not (wanted := like_days_left.keys() | no_amr):
            break
        later = day + DAY * ahead
        reads = needed((yield later, wanted))
        alike = tariff.is_business_day(later) == tariff.is_business_day(day)
        no_amr -= {point for point, cell in reads.items() if has_amr(cell)}
        affected = no_amr | {point for point in like_days_left if not best(reads.get(point, ()))}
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
