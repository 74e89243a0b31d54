"""Register reads: usage is the difference between two cumulative readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import compress, count, groupby
from operator import attrgetter, gt
from typing import Literal

from msgspec import Struct

from citygate.rules.amounts import EXACT, exact_therms, plain, steps
from citygate.rules.calendar import days_from
from citygate.rules.limits import MAX_DAILY_THERMS
from citygate.rules.reads import (
    BACKWARDS,
    REGISTER_OUT_OF_RANGE,
    REGISTERS,
    SPREAD,
    Read,
    derived_quantity,
    heat_text,
    note_of,
)
from citygate.rules.stray_readings import (
    MAX_GAP,
    MAX_RUN,
    MAX_RUN_DAYS,
    MAX_RUN_READINGS,
    PACE_FACTOR,
    Shown,
    strays_among,
)
from citygate.rules.stray_readings import MAX_GAP_DAYS as MAX_GAP_DAYS
from citygate.rules.tariff import Tariff
from citygate.rules.versions import NEVER, Stamp, Version, microseconds, version_of
from citygate_contracts.inputs import RegisterRead, RegisterReadKey

SLOTS = (REGISTERS, SPREAD, BACKWARDS, REGISTER_OUT_OF_RANGE)
CONTEXT_READINGS = 3
"""How many steps back a day rests on: its own, the one before, and one that shows up a stray."""
DAYS_BEFORE = CONTEXT_READINGS * MAX_GAP_DAYS + MAX_RUN_DAYS + 2
DAYS_AFTER = DAYS_BEFORE - MAX_GAP_DAYS
_RUNS_OF_CONTEXT = 5
"""A change bears on a run, that on its rival, and each is judged by the runs beside it."""
_METER, _HEAT = attrgetter("digits", "multiplier", "unit"), attrgetter("heat_factor")


class Dials(Struct, array_like=True, frozen=True, gc=False):
    shown: str
    digits: int
    multiplier: str
    unit: str
    heat_factor: str


Reading = Version[Dials]
"""Its slot is `read_at`, in microseconds since 1970."""


def reading_of(fact: RegisterReadKey, stamp: Stamp) -> Reading:
    dials = None
    if isinstance(fact, RegisterRead):
        heat = heat_text(fact.unit, fact.heat_factor)
        dials = Dials(plain(fact.reading), fact.dials or 0, plain(fact.multiplier), fact.unit, heat)
    return version_of(fact, dials, stamp, microseconds(fact.read_at))


def _walk(times: Sequence[int], start: int, steps: int, way: int) -> int:
    """Where so many steps from reading to reading lead. A long gap ends the walk."""
    for _ in range(steps):
        place = bisect_right(times, start) if way > 0 else bisect_left(times, start) - 1
        if not 0 <= place < len(times) or abs(times[place] - start) > MAX_GAP:
            return start + way * MAX_GAP
        start = times[place]
    return start


class Register:
    """One point's readings, in order of time. `times` leaves out the strays."""

    def __init__(self, readings: Iterable[Reading], tariff: Tariff) -> None:
        self._tariff = tariff
        self._all = {reading.slot: reading for reading in readings if reading.value}
        live = {at: r.value for at, r in self._all.items() if r.value and not r.void}
        self.times = self._arrived = sorted(live)
        self._dials = list(map(live.__getitem__, self.times))
        values = self._values = list(map(Decimal, [dials.shown for dials in self._dials]))
        falls = list(compress(count(1), map(gt, values, values[1:])))
        self.falls = [self._arrived[place] for place in falls]
        self.strays: set[int] = set()
        if falls := [place for place in falls if not self._only_starts_again(place)]:
            shown = [
                Shown(at, value, dials.digits and 10**dials.digits, (dials.multiplier, dials.unit))
                for at, dials, value in zip(self.times, self._dials, values, strict=True)
            ]
            self.strays = strays_among(shown, falls)
            good = [at not in self.strays for at in self.times]
            self.times, self._dials = (
                list(compress(self.times, good)),
                list(compress(self._dials, good)),
            )
            self._values = list(compress(values, good))

    def _only_starts_again(self, fall: int) -> bool:
        """As at a rollover: all the readings near it are in order round the dials."""
        first, stop = max(fall - MAX_RUN_READINGS - 1, 0), fall + MAX_RUN_READINGS + 1
        turn = self._values[fall:stop] + self._values[first:fall]
        in_order = turn == sorted(turn) and self._values[:stop][-1] < self._values[first]
        return in_order and len({dials.digits for dials in self._dials[first:stop]}) == 1

    @property
    def is_in_order(self) -> bool:
        """All the way round the dials, so that however few of them are taken, none is a stray."""
        if len(self.falls) != 1 or self.strays:
            return not self.falls
        return self._values[-1] < self._values[0] and len({d.digits for d in self._dials}) == 1

    def days_around(self, changed: Iterable[int]) -> set[date]:
        """The days whose usage may rest on a reading at one of these times."""
        times, days, reached = self.times, set[date](), 0
        order = sorted(changed)
        for at, following in zip(order, [*order[1:], 0], strict=False):
            if at < reached and 0 < following < reached:
                continue
            before, after = bisect_left(times, at), bisect_right(times, at)
            # The second one after it too: whether that rolled over is judged by the step before.
            near = (*times[max(before - 1, 0) : before], *times[after : after + 2])
            span = [at - 1, at, *(each for each in near if abs(each - at) <= 2 * MAX_GAP)]
            first, last = self._days(min(span), max(span))
            days.update(days_from(first, last))
            reached = self._tariff.bounds(last)[1]
        return days

    def _past_a_run(self, edge: int, way: int) -> int:
        """As far as a run of strays, with the good readings on both sides, can stretch."""
        arrived, steps = self._arrived, MAX_RUN_READINGS + 1
        place = (
            bisect_right(arrived, edge) + steps - 1
            if way > 0
            else bisect_left(arrived, edge) - steps
        )
        run = min(abs(arrived[place] - edge), MAX_RUN) if 0 <= place < len(arrived) else MAX_RUN
        return edge + way * max(run, abs(_walk(arrived, edge, 2, way) - edge))

    def context(
        self, changed: Collection[int], days: Collection[date], *, fell: bool
    ) -> tuple[date, date]:
        """The first and last day whose readings must all be known, to tell that these changes bear
        on just these days, and what those days' reads are. `fell`: it is or was out of order.
        """
        start, stop = self._tariff.bounds(min(days))[0], self._tariff.bounds(max(days))[1]
        first, last = min(changed), _walk(self._arrived, max(changed), 1, 1)
        # A rollover is judged by the pace before it.
        if fell := fell or any(fall > start for fall in self.falls):
            first = min(first, _walk(self.times, start + 1, 2, -1))
            last = max(last, _walk(self.times, stop - 1, 1, 1))
        else:
            first = min(first, _walk(self._arrived, start, 1, 1))
            last = max(last, _walk(self._arrived, stop, 1, -1))
        for _ in range(_RUNS_OF_CONTEXT if fell else 1):
            first, last = self._past_a_run(first, -1), self._past_a_run(last, 1)
        return self._days(first, last)

    def context_if_rising(
        self, changed: Collection[int], days: Collection[date]
    ) -> tuple[int, int]:
        """As `context`, but in times, for one who knows that no reading near them is a stray."""
        start, stop = self._tariff.bounds(min(days))[0], self._tariff.bounds(max(days))[1]
        first = _walk(self._arrived, min(start + 1, *changed), 1, -1)
        return first, max(
            _walk(self._arrived, max(changed), 2, 1), _walk(self._arrived, stop - 1, 1, 1)
        )

    def start_of_last_run(self) -> date:
        """With no fall from this day on, no reading from the last one on can be a stray."""
        return self._tariff.gas_day_of(self._past_a_run(self._arrived[-1], -1))

    def _beyond(self, edge: int, times: int, way: int) -> int:
        """Each time by as much as one stray, or one run of them, can span. A long gap ends it."""
        for _ in range(times):
            far = _walk(self._arrived, edge, 1, way)
            if far not in self._all:
                return far
            edge += way * max(abs(far - edge), MAX_RUN)
        return edge

    def _falls_within(self, first: int, last: int) -> bool:
        return bisect_right(self.falls, first) < bisect_right(self.falls, last)

    def _days(self, first: int, last: int) -> tuple[date, date]:
        return self._tariff.gas_day_of(first), self._tariff.gas_day_of(last)

    def reach(self, at: int) -> tuple[date, date]:
        """The first and last day that a reading at this time could bear on, if some are unknown."""
        first, last = self._beyond(at, 2, -1), self._beyond(at, 3, 1)
        if self._falls_within(first, last):
            first, last = self._beyond(at, 4, -1), self._beyond(at, 5, 1)
        return self._days(first - 1, last)

    def rests_on(self, day: date) -> tuple[date, date]:
        """The first and last day on which a reading that is not known could change this one."""
        start, stop = self._tariff.bounds(day)
        first, last = _walk(self._arrived, start + 1, 1, -1), _walk(self._arrived, stop - 1, 1, 1)
        first = self._beyond(first, 1, -1) if first in self._all else first
        last = self._beyond(last, 1, 1) if last in self._all else last
        if self._falls_within(first, last):
            first, last = _walk(self.times, start + 1, 2, -1), _walk(self.times, stop - 1, 1, 1)
            first = max(self._beyond(first, 3, -1), first - MAX_GAP - MAX_RUN)
            last = min(self._beyond(last, 3, 1), last + MAX_GAP + MAX_RUN)
        return self._days(first, last)

    def _advance(self, end: int) -> Fraction | None:
        """The plain difference from the reading before, if both can be of one meter."""
        old, new = self._dials[end - 1], self._dials[end]
        resized = old.digits and new.digits and old.digits != new.digits
        if resized or (old.multiplier, old.unit) != (new.multiplier, new.unit):
            return None
        return Fraction(EXACT.subtract(self._values[end], self._values[end - 1]))

    def _rolled_over(self, end: int, turn: Fraction, capacity: int) -> bool:
        """A rollover continues the meter's pace. A changed meter would be a leap."""
        if turn * 100 <= capacity:
            return True
        known = end > 1 and self._duration(end - 1) <= MAX_GAP
        if not known or (before := self._advance(end - 1) or 0) <= 0:
            return turn * 10 <= capacity
        usual = before * Fraction(self._duration(end), self._duration(end - 1))
        return turn * 2 < capacity and turn <= PACE_FACTOR * usual

    def _duration(self, end: int) -> int:
        return self.times[end] - self.times[end - 1]

    def _therms(self, end: int) -> Fraction | Literal["backwards", "unknown"]:
        dials, advance = self._dials[end], self._advance(end)
        if self._duration(end) > MAX_GAP:
            return "unknown"
        if advance is not None and advance < 0 and dials.digits:
            capacity = 10**dials.digits
            if self._rolled_over(end, advance + capacity, capacity):
                advance += capacity
        if advance is None or advance < 0:
            return "backwards"
        return exact_therms(advance * Fraction(dials.multiplier), dials.unit, dials.heat_factor)

    def _steady_therms(self, first: int, last: int) -> Fraction | None:
        """From one reading to a later one, if no step between them calls for judgement."""
        dials, values = self._dials[first : last + 1], self._values[first : last + 1]
        if len(set(map(_METER, dials))) > 1 or values != sorted(values):
            return None
        at, parts = 0, []
        for heat_factor, steps_alike in groupby(map(_HEAT, dials[1:])):
            advance = EXACT.subtract(values[end := at + len(list(steps_alike))], values[at])
            units, at = EXACT.multiply(advance, Decimal(dials[0].multiplier)), end
            parts.append(exact_therms(units, dials[0].unit, heat_factor))
        total = sum(parts[1:], parts[0])
        return total if total <= MAX_DAILY_THERMS else None

    def _share(self, end: int, therms: Fraction, until: int) -> Fraction:
        # Cumulative rounding makes the days' shares add up to the whole.
        if until >= self.times[end]:
            return therms
        elapsed = Fraction(max(until - self.times[end - 1], 0), self._duration(end))
        return min(Fraction(steps(therms, elapsed, places=3), 1000), therms)

    def _borders_on_a_stray(self, start: int, stop: int) -> bool:
        first, last = bisect_right(self._arrived, start), bisect_left(self._arrived, stop)
        return not self.strays.isdisjoint(self._arrived[max(first - 1, 0) : last + 1])

    def daily_reads(self, day: date) -> Sequence[Read]:
        start, stop = self._tariff.bounds(day)
        first, last = bisect_right(self.times, start), bisect_left(self.times, stop)
        ends: Sequence[int] = range(max(first, 1), min(last + 1, len(self.times)))
        # The steps that lie wholly within the day are nearly always one plain difference.
        since, until = bisect_left(self.times, start), bisect_right(self.times, stop) - 1
        if (steady := self._steady_therms(since, until) if since < until else None) is not None:
            ends = [end for end in (*ends[:1], *ends[1:][-1:]) if not since < end <= until]
        usage = [self._therms(end) for end in ends]
        bounds = [self._all.get(start), self._all.get(stop)]
        received = bounds[1].received if bounds[0] and bounds[1] else NEVER
        # The device reported in time, so no fee is due even if its figure cannot be used.
        reported: list[Read] = []
        if received != NEVER:
            reported.append(Version(None, 0, 0, 0, received, REGISTERS, void=True))
        if any(isinstance(therms, Fraction) and therms > MAX_DAILY_THERMS for therms in usage):
            return [*reported, note_of(REGISTER_OUT_OF_RANGE)]
        if "backwards" in usage:
            return [*reported, note_of(BACKWARDS)]
        notes = (
            [note_of(BACKWARDS)] if self.strays and self._borders_on_a_stray(start, stop) else []
        )
        if first == 0 or last == len(self.times) or "unknown" in usage:
            return [*reported, *notes]
        shares = (
            self._share(end, therms, stop) - self._share(end, therms, start)
            for end, therms in zip(ends, usage, strict=True)
            if isinstance(therms, Fraction)
        )
        if (total := sum(shares, steady or Fraction())) > MAX_DAILY_THERMS:
            return [*reported, note_of(REGISTER_OUT_OF_RANGE)]
        quantity = derived_quantity(total)
        if (self.times[first - 1], self.times[last]) == (start, stop) and not notes:
            return [Version(quantity, 0, 0, 0, received, REGISTERS)]
        return [*reported, Version(quantity, 0, 0, 0, NEVER, SPREAD), *notes]
