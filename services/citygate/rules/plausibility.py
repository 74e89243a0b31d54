"""Values that are counted as they are, but look wrong. None of this moves money."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from statistics import median_low

from citygate.rules.amounts import from_millitherms, plain
from citygate.rules.calendar import DAY
from citygate.rules.reads import Lookup, actual_usage
from citygate.rules.tariff import Tariff
from citygate_contracts import IndexPrice

JUMP = 6
"""A slipped decimal point is a factor of ten, less whatever the weather did."""
SMALL_MILLITHERMS = 10_000
FROZEN_DAYS = 5
HISTORY_DAYS = 7
MIDWINTER = (12, 1, 2)
LOWEST_USUAL_PRICE_PER_DTH = Decimal("0.75")


def worth_a_look(
    points: Iterable[str], usage: Iterable[int], earlier: Iterable[int]
) -> dict[str, int]:
    """Most reads are a little above or below an earlier one, and so cannot be odd."""
    return {
        point: now
        for point, now, then in zip(points, usage, earlier, strict=True)
        if not (now < then < JUMP * now or then < now < JUMP * then)
    }


def far_apart(usage: Mapping[str, int], earlier: Mapping[str, int]) -> set[str]:
    """Of the points that are in both, those that are worth a look."""
    both = usage.keys() & earlier.keys()
    return set(worth_a_look(both, map(usage.__getitem__, both), map(earlier.__getitem__, both)))


def odd_reads(day: date, usage: Mapping[str, int], tariff: Tariff) -> Lookup[dict[str, str]]:
    """Why each of these reads is far outside its point's last week, for those that are."""
    left, week = set(usage), list[dict[str, int]]()
    while left and len(week) < HISTORY_DAYS:
        earlier = day - DAY * (len(week) + 1)
        week.append(actual_usage((yield earlier, left), tariff.on(earlier).rounding))
        # After a day with no read it cannot be frozen, so one read near its own clears it.
        if near := {point: then for point, then in week[-1].items() if point not in week[0]}:
            left = left - (near.keys() - far_apart(usage, near))
    reasons = {
        point: _oddity(usage[point], [each.get(point) for each in week], day)
        for point in left.intersection(chain(*week))
    }
    return {point: reason for point, reason in reasons.items() if reason}


def _oddity(usage: int, week: Sequence[int | None], day: date) -> str | None:
    history = [each for each in week if each is not None]
    if len(history) < 3 or max(usage, *history) < SMALL_MILLITHERMS:
        return None
    # Only on the day that the run gets this long, and only if the meter used to vary.
    same = week[: FROZEN_DAYS - 1] == [usage] * (FROZEN_DAYS - 1)
    if usage and same and week[FROZEN_DAYS - 1] not in (usage, None):
        return f"frozen at {_shown(usage)} therms for {FROZEN_DAYS} days"
    if not usage:
        odd = day.month in MIDWINTER and min(history) > 0
    else:
        odd = usage >= JUMP * max(history) > 0 or JUMP * usage <= min(history)
    usual = f"{_shown(min(history))} to {_shown(max(history))}"
    return f"{_shown(usage)} therms against {usual} in the week before" if odd else None


def _shown(count: int) -> str:
    return plain(from_millitherms(count))


def per_therm_prices(prices: Sequence[IndexPrice]) -> list[IndexPrice]:
    """Rows whose midpoint looks like $/therm: very low, or a fifth of the rows around it."""
    rows = sorted(prices, key=lambda price: (price.flow_start, price.index))
    return [
        row
        for at, row in enumerate(rows)
        for usual in [median_low(near.midpoint for near in rows[max(at - 4, 0) : at + 5])]
        if row.midpoint > 0
        and (row.midpoint < LOWEST_USUAL_PRICE_PER_DTH or 5 * row.midpoint <= usual)
    ]
