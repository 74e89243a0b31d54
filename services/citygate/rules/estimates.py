"""Usage for points that have no read (Leaf 127.32, part 1; the methods are assumed)."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from fractions import Fraction

from msgspec import Struct

from citygate.rules.calendar import DAY
from citygate.rules.day_reads import usage_of
from citygate.rules.limits import MAX_POOL_MOVEMENT
from citygate.rules.reads import Lookup, needed
from citygate.rules.roster import Membership
from citygate.rules.tally import PAIRED_EARLIER_USAGE, PAIRED_USAGE, PAIRS, REPORTED, Tally
from citygate.rules.tariff import Tariff
from citygate.rules.terms import Terms

History = list[tuple[date, int]]
"""Days with an actual read, and its millitherms; the latest first."""


class Estimate(Struct, frozen=True, gc=False):
    millitherms: int
    """Before any scaling by the pool."""
    method: str
    days: History


def recent_usage(
    day: date, points: Collection[str], tariff: Tariff, *, alike: bool, most: int
) -> Lookup[dict[str, History]]:
    """Each point's latest actual usage on days of this day's type, or of the other type."""
    found: dict[str, History] = {}
    wanted = set(points)
    for back in range(1, tariff.on(day).estimates.lookback_days + 1):
        if not wanted:
            break
        earlier = day - DAY * back
        if (tariff.is_business_day(earlier) == tariff.is_business_day(day)) != alike:
            continue
        if not (reads := needed((yield earlier, wanted))):
            continue
        usage = usage_of(list(reads), earlier, reads, tariff)
        for point, used in zip(usage.points, usage.millitherms, strict=True):
            if point not in usage.unread:
                history = found.setdefault(point, [])
                history.append((earlier, used))
                if len(history) == most:
                    wanted.discard(point)
    return found


def estimate(
    day: date, silent: Mapping[str, Membership], tariff: Tariff
) -> Lookup[Iterator[tuple[str, Estimate]]]:
    terms = tariff.on(day)
    alike = yield from recent_usage(day, silent, tariff, alike=True, most=terms.estimates.like_days)
    unlike = yield from recent_usage(day, silent.keys() - alike, tariff, alike=False, most=1)
    return (
        (point, _first_that_exists(alike.get(point), unlike.get(point), membership, terms))
        for point, membership in silent.items()
    )


def _first_that_exists(
    alike: History | None, unlike: History | None, membership: Membership, terms: Terms
) -> Estimate:
    if alike and terms.estimates.scaled:
        mean = sum(Fraction(part, divisor) for _, part, divisor in weighted(alike, terms))
        return Estimate(int(mean), "scaled_like_days", alike)
    if alike:
        return Estimate(alike[0][1], "latest_like_day", alike)
    if unlike:
        return Estimate(unlike[0][1], "latest_day", unlike)
    if default := membership.default_daily_therms:
        return Estimate(terms.rounding.millitherms(Fraction(default)), "enrollment_default", [])
    return Estimate(0, "zero", [])


def weighted(history: History, terms: Terms) -> Iterator[tuple[date, int, int]]:
    """Each like day, its usage times its weight, and what the sum of them is divided by."""
    weights = terms.estimates.weights[: len(history)]
    for (day, usage), weight in zip(history, weights, strict=True):
        yield day, usage * weight, sum(weights)


def pool_movement(
    since: date, day: date, tallies: Mapping[date, Tally], tariff: Tariff
) -> Fraction:
    """How the pool's usage changed from one like day to another; 1 if that is out of range."""
    movement = _chained(since, day, tallies, tariff)
    return movement if movement <= MAX_POOL_MOVEMENT else Fraction(1)


def scaled_from(tally: Tally) -> list[date]:
    """The like days from which a day's estimates are scaled, the earliest first."""
    return sorted(map(date.fromisoformat, {key.split("/", 1)[0] for key in tally.to_scale}))


def movements_out_of_range(day: date, tallies: Mapping[date, Tally], tariff: Tariff) -> list[str]:
    return [
        f"the pool's movement since {since}"
        for since in scaled_from(tallies[day])
        if _chained(since, day, tallies, tariff) > MAX_POOL_MOVEMENT
    ]


def _chained(since: date, day: date, tallies: Mapping[date, Tally], tariff: Tariff) -> Fraction:
    """Through the like days between, each step over the meters that ran on both of its days.

    So a meter that falls silent or joins does not look like a change in the weather.
    """
    movement = Fraction(1)
    while day > since:
        earlier = tariff.earlier_like_day(day)
        pool = tallies[day].pool if day in tallies else {}
        reported = tallies[earlier].pool.get(REPORTED, 0) if earlier in tallies else 0
        # A handful of meters must not speak for a pool that is mostly silent.
        if pool.get(PAIRS) and 4 * pool[PAIRS] >= reported:
            movement *= Fraction(pool[PAIRED_USAGE], pool[PAIRED_EARLIER_USAGE])
        day = earlier
    return movement


def scaled_estimates(
    day: date, tallies: Mapping[date, Tally], tariff: Tariff
) -> dict[str, tuple[int, int]]:
    """By account: scaled usage and surcharged usage in millitherms, each rounded once."""
    sums: dict[str, tuple[Fraction, Fraction]] = {}
    movements: dict[str, Fraction] = {}
    for key, (usage, surcharged) in tallies[day].to_scale.items():
        since, divisor, account_id = key.split("/", 2)
        if since not in movements:
            movements[since] = pool_movement(date.fromisoformat(since), day, tallies, tariff)
        factor = movements[since] / (1000 * int(divisor))
        so_far = sums.get(account_id, (Fraction(), Fraction()))
        sums[account_id] = so_far[0] + usage * factor, so_far[1] + surcharged * factor
    rounded = tariff.on(day).rounding.millitherms
    return {account_id: (rounded(pair[0]), rounded(pair[1])) for account_id, pair in sums.items()}
