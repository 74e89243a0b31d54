"""Keeping a shard's tallies true to its facts: point by point, or a whole day at a time."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from datetime import date

from citygate.errors import ArchivedError
from citygate.points.lookups import Overlay, StoredReads, roster_of
from citygate.rules.calendar import DAY, days_from, month_of
from citygate.rules.day_reads import Usage
from citygate.rules.reads import Lookup
from citygate.rules.roster import Enrollments, Roster, first_difference, terms_on
from citygate.rules.tally import POINTS, Tally
from citygate.rules.usage import count, days_near, days_touched
from citygate.store.failures import reading
from citygate.store.shards import ENROLLMENTS, Shard
from citygate.store.state import State
from citygate.store.tallies import encoded, replaced
from citygate.store.usage import is_counted

HISTORY = 121 * DAY
"""No tariff looks further back than this."""
_POINT_DAYS_PER_RECOUNT = 200_000
_DAYS_PER_RECOUNT = 64
_ACCOUNT_DAYS_PER_WRITE = 5000


def _is_few(points: int, shard: Shard) -> bool:
    """A point costs about twenty times as much alone as it does in a whole day."""
    return points <= max(shard.meta.points // 20, 50)


def _kept_days(shard: Shard) -> set[date]:
    return set(map(date.fromordinal, shard.meta.fresh - shard.meta.frozen))


def _tallies_per_write(shard: Shard) -> int:
    return max(_ACCOUNT_DAYS_PER_WRITE // (len(shard.meta.accounts) + 1), 1)


def _try_again(shard: Shard, first: date, last: date = date.max) -> None:
    """A change may be just what a frozen day lacked, such as the read of a silent meter."""
    for day in map(date.fromordinal, shard.meta.frozen):
        if first <= day <= last and not shard.meta.lacks(day):
            shard.expire(day, day)


def follow_tariff(shard: Shard) -> None:
    recounts = shard.state.recounts
    if unseen := recounts[shard.meta.recounts :]:
        shard.expire(date.fromordinal(min(unseen)))
        shard.meta.recounts = len(recounts)


async def _retally(
    shard: Shard,
    stored: StoredReads,
    touched: Mapping[date, Collection[str]],
    reads: Overlay,
    enrollments: Mapping[str, Enrollments],
) -> None:
    """For each day, count its touched points as they were and as they are, and move the tally."""
    books = shard.state.books
    for day, points in touched.items():
        if not _is_few(len(points), shard) or not is_counted(day, books):
            shard.expire(day, day)
    days = [day for day in touched if day.toordinal() in shard.meta.fresh]
    if not days:
        return
    everyone = {point for day in days for point in touched[day]}
    found, tallies = await asyncio.gather(
        shard.fetch(ENROLLMENTS, {"": everyone}), shard.stored_tallies(days)
    )
    before, lookups = found[""], []
    after = {**before, **enrollments}
    for day in days:
        points = touched[day]
        was = Roster({point: before[point] for point in points if point in before})
        now = Roster({p: after[p] for p in points if p in after}) if enrollments else was
        for roster, overlay in ((was, {}), (now, reads)):
            lookups.append((count(day, roster, books.tariff, books.first_gas_day, points), overlay))
    counts = await stored.run_all(lookups)
    room = _tallies_per_write(shard)
    for day, old, new in zip(days, counts[::2], counts[1::2], strict=True):
        if isinstance(new, ArchivedError):
            shard.freeze(day, new.month)
        elif isinstance(old, ArchivedError) or day not in tallies or (old != new and not room):
            shard.expire(day, day)
        elif old != new:
            with reading("a day's tally"):
                shard.put_tally(day, replaced(tallies[day], touched[day], old, new))
            room -= 1


async def follow_reads(shard: Shard, stored: StoredReads, changed: Overlay, *, bulk: bool) -> None:
    """`changed` holds the new cells. In a backlog, days are left to be counted once at its end."""
    books = shard.state.books
    wholesale = bulk and not _is_few(sum(map(len, changed.values())), shard)
    for day, cells in changed.items():
        if wholesale or not _is_few(len(cells), shard):
            shard.expire(day, day)
        if day.toordinal() not in shard.meta.fresh and day >= books.first_gas_day - HISTORY:
            shard.unposted.add(day.toordinal())
        _try_again(shard, day, day + books.tariff.reach_days * DAY)
    if not (kept := _kept_days(shard)):
        return
    touched = {day: set(cells) for day, cells in changed.items() if day in kept}
    # In one round trip, where the rules would ask for one day after another.
    await stored.load([(e, changed[day]) for day in touched for e in days_near(day, books.tariff)])
    latest = max(kept)
    walks = {
        day: (days_touched(day, cells, kept, books.tariff), changed)
        for day, cells in changed.items()
        if day < latest
    }
    for day, later in zip(walks, await stored.run_all(list(walks.values())), strict=True):
        if isinstance(later, ArchivedError):
            # Which later days it bears on cannot be seen, so each is asked.
            reach = days_from(day, day + books.tariff.reach_days * DAY)
            later = {each: set(changed[day]) for each in reach if each in kept}
        for each, points in later.items():
            touched.setdefault(each, set()).update(points)
    await _retally(shard, stored, touched, changed, {})


async def hold_for(shard: Shard, month: str, waiting: Mapping[date, Collection[str]]) -> None:
    """These points' reads of these days have changed, but only restoring `month` can tell how.

    Those days are frozen, and so is each later one on which these points' usage rests on them.
    """
    books, kept = shard.state.books, _kept_days(shard)
    touched: dict[date, set[str]] = {}
    for day, points in waiting.items():
        if day >= books.first_gas_day - HISTORY and day.toordinal() not in shard.meta.fresh:
            shard.unposted.add(day.toordinal())
        for later in kept.intersection(days_from(day, day + books.tariff.reach_days * DAY)):
            touched.setdefault(later, set()).update(points)
    for day in [day for day in touched if not is_counted(day, books)]:
        shard.expire(day, day)
        del touched[day]
    if not touched:
        return
    rows = (await shard.fetch(ENROLLMENTS, {"": set[str]().union(*touched.values())}))[""]
    lookups: list[tuple[Lookup[Tally], Overlay]] = [
        (count(day, roster, books.tariff, books.first_gas_day, points), {})
        for day, points in touched.items()
        for roster in [Roster({point: rows[point] for point in points if point in rows})]
    ]
    for day, tally in zip(touched, await StoredReads(shard).run_all(lookups), strict=True):
        if isinstance(tally, ArchivedError):
            shard.freeze(day, month)


async def follow_enrollments(
    shard: Shard, old: Mapping[str, Enrollments], stored: Mapping[str, Enrollments]
) -> None:
    if not shard.meta.fresh:
        return
    books = shard.state.books
    changes = {
        p: at for p, rows in stored.items() if (at := first_difference(old.get(p, ()), rows))
    }
    if not changes or (first := min(changes.values())) > date.max.toordinal():
        return
    new = {point: stored[point] for point in changes}
    _try_again(shard, since := max(date.fromordinal(first), books.first_gas_day))
    if not _is_few(len(new), shard) and not shard.meta.archived:
        shard.expire(since)
        return
    touched = {}
    for day in (day for day in _kept_days(shard) if day >= since):
        terms = books.tariff.on(day)
        # Whether a meter is out depends on its having been enrolled when it fell silent.
        backs = (0, terms.outage_days, max(terms.outage_days - terms.outage_warning_days, 0))
        ordinals = [
            day.toordinal() - back for back in backs[: 3 if shard.holds(month_of(day)) else 1]
        ]
        if points := {
            point
            for point, rows in new.items()
            if any(terms_on(rows, n) != terms_on(old.get(point, ()), n) for n in ordinals)
        }:
            touched[day] = points
    await _retally(shard, StoredReads(shard), touched, {}, new)


def days_to_count(state: State, open_days: Sequence[date]) -> list[date]:
    return [day for day in open_days if is_counted(day, state.books)]


def uncounted(shard: Shard, days: Sequence[date]) -> list[date]:
    return [day for day in days if day.toordinal() not in shard.meta.fresh]


def _points_only(roster: Roster, day: date) -> Tally:
    """For a day that was never counted, so that each of its accounts is seen to be held."""
    tally = Tally()
    for membership, points in roster.groups_on(day).items():
        tally.row(membership.account_id)[POINTS] += len(points)
    return tally


async def recount(shard: Shard, days: Sequence[date]) -> None:
    """Count the first of these days that need it, as many as make a short transaction."""
    books = shard.state.books
    most = min(max(_POINT_DAYS_PER_RECOUNT // (shard.meta.points + 1), 1), _DAYS_PER_RECOUNT)
    if not (days := uncounted(shard, days)[: min(most, _tallies_per_write(shard))]):
        return
    roster, stored = await roster_of(shard), StoredReads(shard)
    known: dict[date, Usage] = {}
    for day in days:
        try:
            counting = count(day, roster, books.tariff, books.first_gas_day, None, known)
            tally = await stored.run(counting)
        except ArchivedError as error:
            shard.freeze(day, error.month)
            if day >= books.first_gas_day and not await shard.tallies([day]):
                shard.put_tally(day, encoded(_points_only(roster, day)))
        else:
            shard.thaw(day)
            shard.put_tally(day, encoded(tally))
        stored.forget_oldest()
