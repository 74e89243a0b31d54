"""Register readings that are out of order with those on both sides, and so cannot be true."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

MAX_GAP_DAYS = 66
"""Two monthly rounds. Readings further apart say nothing of the days between them."""
MAX_RUN_DAYS = 14
"""Several readings in a row are strays only if the good ones around them are this close."""
MAX_RUN_READINGS = 48
PACE_FACTOR = 5
"""How many times faster than before a meter can be believed to run."""

MAX_GAP, MAX_RUN = (days * 86_400_000_000 for days in (MAX_GAP_DAYS, MAX_RUN_DAYS))


class Shown(NamedTuple):
    at: int
    value: Decimal
    capacity: int
    """Where the dials roll over, or zero."""
    scale: tuple[str, str]
    """The multiplier and the unit."""


class _Run(NamedTuple):
    before: int
    after: int
    """The places of the good readings on both sides."""
    rises: bool

    @property
    def places(self) -> range:
        return range(self.before + 1, self.after)

    def explains_away(self, other: "_Run") -> bool:
        """Between two dropouts, the good readings look like a long leap."""
        leans_on_it = other.before in self.places or other.after in self.places
        return leans_on_it and len(self.places) < len(other.places) and self.rises >= other.rises


def _one_meter(readings: Sequence[Shown]) -> bool:
    sizes = {each.capacity for each in readings} - {0}
    return len(sizes) <= 1 and len({each.scale for each in readings}) == 1


def _pace(old: Shown, new: Shown) -> Fraction | None:
    """With a fall taken for a rollover. None if it cannot be one."""
    advance = Fraction(new.value) - Fraction(old.value)
    advance += new.capacity * (advance < 0)
    return advance / (new.at - old.at) if advance >= 0 else None


def _is_between(first: Shown, reading: Shown, last: Shown) -> bool:
    if first.value <= last.value:
        return first.value <= reading.value <= last.value
    return reading.value <= last.value or first.value <= reading.value < last.capacity


def _pace_before(readings: Sequence[Shown], before: int) -> Fraction:
    """Zero if it is not known."""
    if not before or readings[before + 1].at - readings[before - 1].at > MAX_GAP:
        return Fraction()
    old, new = readings[before - 1 : before + 1]
    pace = _pace(old, new) if _one_meter([old, new]) else None
    if not pace or (new.value < old.value and 2 * pace * (new.at - old.at) >= new.capacity):
        return Fraction()
    return pace


def _is_plausible(path: Sequence[Shown], pace: Fraction, usual: Fraction) -> bool:
    """Whether the meter can have run at this pace from the first of them to the last."""
    usage, capacity = pace * (path[-1].at - path[0].at), path[-1].capacity
    if path[-1].value < path[0].value and 2 * usage >= capacity:
        return False
    leap = max(Fraction(new.value) - Fraction(old.value) for old, new in pairwise(path))
    if PACE_FACTOR * usage <= leap or 100 * usage <= capacity:
        return True
    return pace <= PACE_FACTOR * usual if usual else not capacity or 10 * usage <= capacity


def _are_strays(readings: Sequence[Shown], before: int, after: int) -> bool:
    first, last = readings[before], readings[after]
    if any(_is_between(first, readings[at], last) for at in range(before + 1, after)):
        return False
    path, pace = readings[before : after + 1], _pace(first, last)
    if pace is None or not _one_meter(path):
        return False
    usual = _pace_before(readings, before)
    if not _is_plausible(path, pace, usual):
        return False
    # Either the step before or those within may be wild themselves.
    within = [each for step in pairwise(path[1:-1]) if (each := _pace(*step)) is not None]
    known = ([usual] if usual else []) + ([max(within)] if within else [])
    limit = PACE_FACTOR * max(pace, min(known, default=0))
    ends = path[:2], path[-2:]
    # A fast meter can turn full circle, and a new one can catch up with the old, with no jolt.
    jolts = [(own := _pace(*step)) is None or own > limit for step in ends]
    breaks = [jolt or new.value < old.value for jolt, (old, new) in zip(jolts, ends, strict=True)]
    return any(jolts) and (len(path) == 3 or all(breaks))


def _spans_around(readings: Sequence[Shown], fall: int) -> Iterator[tuple[int, int]]:
    """The pairs of readings that could be the good ones on both sides of a fall."""
    for before in range(max(fall - MAX_RUN_READINGS - 1, 0), fall):
        latest = min(before + MAX_RUN_READINGS + 1, len(readings) - 1)
        for after in range(max(fall, before + 2), latest + 1):
            if after == before + 2:
                steps = pairwise(readings[before : after + 1])
                near = all(new.at - old.at <= MAX_GAP for old, new in steps)
            else:
                near = readings[after].at - readings[before].at <= MAX_RUN
            if not near:
                break
            yield before, after


def strays_among(readings: Sequence[Shown], falls: Sequence[int]) -> set[int]:
    """Their times. `falls` are the places of the readings that are below the one before.

    Whether a reading is one rests only on those within MAX_GAP and MAX_RUN together of it.
    """
    spans = {span for fall in falls for span in _spans_around(readings, fall)}
    runs = [
        _Run(before, after, readings[before].value != readings[after].value)
        for before, after in spans
        if _are_strays(readings, before, after)
    ]
    holding: dict[int, list[_Run]] = {}
    for run in runs:
        for place in run.places:
            holding.setdefault(place, []).append(run)
    return {
        readings[place].at
        for run in runs
        for rivals in [holding.get(run.before, []) + holding.get(run.after, [])]
        if not any(rival.explains_away(run) for rival in rivals)
        for place in run.places
    }
