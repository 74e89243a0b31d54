"""The days that changed register readings bear on, from as little history as will tell."""

from collections.abc import AsyncIterator, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from typing import NamedTuple

from citygate.points.facts import Sections
from citygate.rules.calendar import DAY, days_from, last_day, month_of
from citygate.rules.registers import DAYS_AFTER, DAYS_BEFORE, MAX_GAP_DAYS, Dials, Register
from citygate.rules.versions import Cell, Version
from citygate.store.shards import READINGS, RISING, Shard

GAP = (MAX_GAP_DAYS + 1) * DAY
_ALL = DAYS_BEFORE + DAYS_AFTER
_WIDER = {0: 2, 2: 16, 16: 100, 100: _ALL}
"""Days to load on one side of a change: for a register that is `RISING`, for hourly readings, daily
ones, monthly ones, and any."""


class Changed(NamedTuple):
    point: str
    register: Register
    days: Collection[date]
    lacking: Mapping[date, str]
    """Those of the days that cannot be derived, each with an archived month that it needs."""


@dataclass
class _History:
    times: set[int] = field(default_factory=set)
    """Of the readings that arrived."""
    archived: str = ""
    """The first month in which one could not be stored."""
    cells: dict[str, Cell[Dials]] = field(default_factory=dict)
    replaced: dict[str, Cell[Dials]] = field(default_factory=dict)
    """The changed cells, as they were."""
    only_added: bool = True
    rising: int = 0
    """As in `RISING`, or zero."""
    reach: tuple[int, int] = (2, 2)
    """The days to load before the readings, and after them."""


def _histories(
    shard: Shard, arrived: Sections[Dials], olds: Sections[Dials], changed: Sections[Dials]
) -> dict[str, _History]:
    histories: dict[str, _History] = {}
    for section, own in sorted(arrived.items()):
        held = shard.holds(section[:7])
        for point in changed.get(section, ()) if held else own:
            history, came = histories.setdefault(point, _History()), own[point]
            history.times.update([reading.slot for reading in came])
            if held:
                old = history.replaced[section] = olds[section].get(point, ())
                new = history.cells[section] = changed[section][point] if old else came
                history.only_added &= len(new) == len(old) + len(came)
            else:
                history.archived = history.archived or section[:7]
    return histories


def _sections(shard: Shard, first: date, last: date) -> set[str]:
    days = (day.isoformat() for day in days_from(first, last))
    return {day for day in days if shard.has(READINGS, day) and shard.holds(day[:7])}


def lacks(shard: Shard, register: Register, day: date) -> str:
    """An archived month whose readings could change what this register gives for the day."""
    if not shard.meta.archived and not shard.meta.restoring:
        return ""
    return max(shard.missing_months(*register.rests_on(day)), default="")


def _days_in_doubt(shard: Shard, old: Register, new: Register, times: set[int]) -> set[date]:
    """Those on which the readings could bear, given others that are archived."""
    days: set[date] = set()
    if not (unknown := shard.meta.archived | shard.meta.restoring):
        return days
    # A day after every reading has no usage, and must not be opened before its time.
    latest = max([*times, *new.times[-1:], *new.strays, *old.times[-1:], *old.strays])
    end = max(shard.state.books.tariff.gas_day_of(latest), last_day(max(unknown)))
    for first, last in {each.reach(at) for each in (old, new) for at in times}:
        if shard.missing_months(first, last):
            # Where it ends among readings that are not known, it may go a step further.
            since = first if shard.holds(month_of(first)) else first - GAP
            until = last if shard.holds(month_of(last)) else last + GAP
            days.update(days_from(since, min(until, end)))
    return days


class _Window:
    """The sections around some points' changes, which have the same first and last day."""

    def __init__(self, shard: Shard, first: date, last: date, reach: tuple[int, int]) -> None:
        self._shard, self._first, self._reach = shard, first, reach
        self.sections = _sections(shard, first - reach[0] * DAY, last + reach[1] * DAY)
        self.histories: dict[str, _History] = {}
        self._whole: dict[date, bool] = {}

    def _is_whole_to(self, day: date) -> bool:
        if day not in self._whole:
            span = sorted((day, self._first))
            known = not self._shard.missing_months(*span)
            self._whole[day] = known and _sections(self._shard, *span) <= self.sections
        return self._whole[day]

    def _rising_since(self, register: Register) -> int:
        """For one with no falls. Zero if some that matter could lie outside the window."""
        shard = self._shard
        if not register.times or shard.missing_months(self._first, date.max):
            return 0
        latest = date.fromisoformat(max(shard.meta.sections[READINGS.name]))
        is_whole = all(map(self._is_whole_to, (register.start_of_last_run(), latest)))
        return register.times[-1] if is_whole else 0

    def judge(self, point: str) -> Changed | None:
        """None if it takes a wider window, which the point's history is then told to reach for."""
        shard, history, is_all = self._shard, self.histories[point], self._reach == (_ALL, _ALL)
        times, tariff = history.times, shard.state.books.tariff
        old = new = Register(chain(*history.cells.values()), tariff)
        if not new.is_in_order or not history.only_added or is_all:
            old = Register(chain(*(history.cells | history.replaced).values()), tariff)
        days = new.days_around(times | (old.strays ^ new.strays))
        rises = history.only_added and not history.archived and not new.falls
        near = new.context_if_rising(times, days) if rises and history.rising else None
        if near and history.rising <= near[0]:
            context = tariff.gas_day_of(near[0]), tariff.gas_day_of(near[1])
        else:
            context = new.context(times, days, fell=not (new.is_in_order and old.is_in_order))
        if all(whole := list(map(self._is_whole_to, context))):
            history.rising = (history.rising or self._rising_since(new)) if rises else 0
            return Changed(point, new, days, {})
        if not is_all:
            back, ahead = (
                r if ok else _WIDER.get(r) for r, ok in zip(self._reach, whole, strict=True)
            )
            history.reach = (back, ahead) if back and ahead else (_ALL, _ALL)
            return None
        history.rising = 0
        days |= _days_in_doubt(shard, old, new, times)
        lacking = {day: month for day in sorted(days) if (month := lacks(shard, new, day))}
        # One month is named for all of them, that of the change if it is archived.
        named = history.archived or next(iter(lacking.values()), "")
        return Changed(point, new, days, dict.fromkeys(lacking, named))


async def _loaded_windows(shard: Shard, histories: Mapping[str, _History]) -> list[_Window]:
    gas_day_of, wanted = shard.state.books.tariff.gas_day_of, dict[str, list[str]]()
    windows: dict[tuple[date, date, tuple[int, int]], _Window] = {}
    for point, history in histories.items():
        key = gas_day_of(min(history.times) - 1), gas_day_of(max(history.times)), history.reach
        window = windows.get(key) or windows.setdefault(key, _Window(shard, *key))
        window.histories[point] = history
        for section in window.sections - history.cells.keys():
            wanted.setdefault(section, []).append(point)
    for section, cells in (await shard.fetch(READINGS, wanted)).items():
        for point in wanted[section]:
            histories[point].cells[section] = cells.get(point, ())
    return list(windows.values())


async def changed_registers(
    shard: Shard, arrived: Sections[Dials], olds: Sections[Dials], changed: Sections[Dials]
) -> AsyncIterator[Changed]:
    """`olds` and `changed` are what storing the arrivals gave."""
    histories = _histories(shard, arrived, olds, changed)
    noted = (await shard.fetch(RISING, {"": list(histories)}))[""]
    for point, cell in noted.items():
        if cell:
            histories[point].rising, histories[point].reach = cell[0].slot, (0, 2)
    notes: dict[str, Cell[None]] = {}
    while histories:
        for window in await _loaded_windows(shard, histories):
            for result in filter(None, map(window.judge, window.histories)):
                since = histories.pop(result.point).rising
                cell = (Version(None, 0, 0, 0, slot=since),) if since else ()
                if cell != noted.get(result.point, ()):
                    notes[result.point] = cell
                yield result
    if notes:
        shard.put(RISING, "", notes)
