"""Service points as they are stored and as they would be, side by side. Nothing is written."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from datetime import date
from typing import Any, NamedTuple

from citygate.points.derived_reads import interval_days, reading_sections
from citygate.points.excerpts import Excerpt, Stored
from citygate.points.facts import TABLES, Sections
from citygate.rules.calendar import DAY, days_from
from citygate.rules.day_reads import deadlines_of
from citygate.rules.month import Books
from citygate.rules.reads import AMR, MANUAL, Archived, Reads, answer, came_on_time
from citygate.rules.roster import Roster, accounts_named
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.usage import count
from citygate.rules.versions import ON_TIME
from citygate.store.shards import Shard


class _Side(NamedTuple):
    roster: Roster
    reads_on: Callable[[date], Mapping[str, Reads]]


def _side(excerpt: Excerpt, shard: Shard, tariff: Tariff) -> _Side:
    facts = excerpt.as_facts(tariff)

    def reads_on(day: date) -> Mapping[str, Reads]:
        return Archived(month) if (month := shard.meta.lacks(day)) else facts.reads_on(day)

    return _Side(Roster(facts.enrollments), reads_on)


def _points_of(changed: Excerpt, *names: str) -> set[str]:
    sections = (cells for name in names for cells in changed.inputs.get(name, {}).values())
    return set[str]().union(*sections)


async def _sides(
    stored: Stored, changed: Excerpt, first: date, last: date
) -> AsyncIterator[tuple[Collection[str], _Side, _Side]]:
    """For each shard, its changed points on these days: as they are, and as they would be."""
    tariff = stored.state.books.tariff
    sections = {
        "enrollments": [""],
        "meter-reads": list(map(str, days_from(first, last))),
        "interval-reads": interval_days(first, last),
        "register-reads": reading_sections(first, last),
    }
    derived = {name: _points_of(changed, name) for name in ("interval-reads", "register-reads")}
    for shard, points in stored.by_shard(_points_of(changed, *TABLES)).items():
        own = {n: derived[n].intersection(points) if n in derived else points for n in sections}
        before = await stored.excerpt(
            {name: dict.fromkeys(sections[name], own[name]) for name in sections if own[name]}
        )
        new: dict[str, Sections[Any]] = {
            name: {
                section: {point: cells[point] for point in points if point in cells}
                for section, cells in changed.inputs.get(name, {}).items()
                if section in sections[name]
            }
            for name in sections
        }
        after = before.overlaid(Excerpt(new))
        yield points, _side(before, shard, tariff), _side(after, shard, tariff)


def _move(
    tallies: Mapping[date, Tally], books: Books, points: Collection[str], *sides: _Side
) -> None:
    for day, tally in tallies.items():
        old, new = (
            answer(count(day, side.roster, books.tariff, books.first_gas_day), side.reads_on)
            for side in sides
        )
        tally.replace(set(points), old, new)


async def tallies_with(
    stored: Stored, changed: Excerpt, tallies: Mapping[date, Tally], books: Books
) -> dict[date, Tally]:
    """These tallies as they would be. Raises `ArchivedError` if that cannot be told."""
    moved = {day: Tally.sum([tally]) for day, tally in tallies.items()}
    if moved:
        first = min(moved) - DAY * books.tariff.reach_days
        async for points, before, after in _sides(stored, changed, first, max(moved)):
            await asyncio.to_thread(_move, moved, books, points, before, after)
    return moved


def accounts_with(stored: Stored, old: Excerpt, changed: Excerpt) -> frozenset[str]:
    """Those that enrollments would name."""
    named: Counter[str] = Counter()
    for shard in stored.shards:
        named.update(shard.meta.accounts)
    for point, rows in changed.inputs.get("enrollments", {}).get("", {}).items():
        named.update(accounts_named(rows))
        named.subtract(accounts_named(old.inputs["enrollments"][""].get(point, ())))
    return frozenset(+named)


async def made_timely(
    stored: Stored, changed: Excerpt, days: Collection[date]
) -> Counter[tuple[str, date]]:
    """By account and day, the points that are late, and would be on time for want of a stamp."""
    found: Counter[tuple[str, date]] = Counter()
    async for _, before, after in _sides(stored, changed, min(days), max(days)):
        for day in days:
            deadlines = deadlines_of(day, stored.state.books.tariff)
            members, old = before.roster.on(day), before.reads_on(day)
            found.update(
                (members[point].account_id, day)
                for point, cell in after.reads_on(day).items()
                if point in members
                and any(AMR <= read.slot <= MANUAL and read.received == ON_TIME for read in cell)
                and not came_on_time(old.get(point, ()), *deadlines)
            )
    return found
