"""Every fact in memory, for settling with no broker."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, MutableMapping
from datetime import date
from typing import Any, TypeVar

from citygate.rules import intervals, registers
from citygate.rules.calendar import DAY, days_from, first_day, last_day, month_of
from citygate.rules.day_reads import Usage
from citygate.rules.month import Books, MonthFacts
from citygate.rules.points import PointDay, point_days
from citygate.rules.reads import Read, Reads, answer, read_of, with_derived
from citygate.rules.reference import (
    FIELDS,
    Reference,
    by_day,
    prices_from,
    standing,
    under_own_name,
)
from citygate.rules.roster import Enrollments, Roster, accounts_named, enrollment_of
from citygate.rules.tally import Tally
from citygate.rules.tariff import Tariff
from citygate.rules.usage import count
from citygate.rules.versions import (
    Cell,
    Stamp,
    Version,
    disagree,
    key_of,
    merge,
    merge_into,
    text_version,
)
from citygate_contracts import Fact, TradeDecision, inputs

V = TypeVar("V")


class Facts:
    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff
        self.reads: dict[date, MutableMapping[str, Reads]] = defaultdict(dict)
        self.enrollments: dict[str, Enrollments] = {}
        self.intervals: dict[date, dict[str, Cell[intervals.Span]]] = defaultdict(dict)
        self.readings: dict[str, dict[str, Cell[registers.Dials]]] = defaultdict(dict)
        self.versions: dict[str, dict[str, Version[str]]] = defaultdict(dict)
        self.decisions: dict[str, TradeDecision] = {}
        # Each revision of the keys that came more than once: a superseded one can conflict too.
        self._repeats: dict[Hashable, dict[int, Version[Any]]] = {}
        self._derived = True

    def add(self, name: str, fact: Fact, stamp: Stamp) -> Version[Any] | None:
        """Returns the earlier message that this one conflicts with, if there is one."""
        if isinstance(fact, inputs.MeterReadKey):
            return self.add_read(fact.gas_day, fact.service_point_id, read_of(fact, stamp))
        if isinstance(fact, inputs.EnrollmentKey):
            enrollment = enrollment_of(fact, stamp)
            return self._add(name, self.enrollments, fact.service_point_id, enrollment)
        if isinstance(fact, inputs.IntervalReadKey):
            self._derived = False
            spans = self.intervals[self.tariff.gas_day_at(fact.start)]
            return self._add(name, spans, fact.service_point_id, intervals.interval_of(fact, stamp))
        if isinstance(fact, inputs.RegisterReadKey):
            self._derived = False
            days = self.readings[fact.service_point_id]
            day = self.tariff.gas_day_at(fact.read_at).isoformat()
            return self._add(
                (name, fact.service_point_id), days, day, registers.reading_of(fact, stamp)
            )
        key, new = key_of(fact), text_version(fact, stamp)
        old = self.versions[name].get(key)
        self.versions[name][key] = merge(old, new)
        if name == "index-prices":
            key, new = under_own_name(key, new, self.tariff)
            return self._conflict((name, key), new, new)
        return self._conflict((name, key), old, new) if old else None

    def adopt(self, name: str, section: str, cells: Mapping[str, Cell[Any]]) -> None:
        """Take cells that are merged already, from a section of the store."""
        if name == "enrollments":
            self.enrollments |= cells
        elif name == "meter-reads":
            self.reads[date.fromisoformat(section)].update(cells)
        elif name == "interval-reads":
            self._derived = False
            self.intervals[date.fromisoformat(section)] |= cells
        elif name == "register-reads":
            self._derived = False
            for point, cell in cells.items():
                self.readings[point][section] = cell
        else:
            self.versions[name] |= {key: version for key, (version,) in cells.items()}

    def add_read(self, day: date, point: str, read: Read) -> Version[Any] | None:
        reads = self.reads[day]
        if point in reads:
            return self._add(day, reads, point, read)
        reads[point] = (read,)
        return None

    def _add(
        self, scope: Hashable, cells: MutableMapping[str, Cell[V]], key: str, new: Version[V]
    ) -> Version[Any] | None:
        cell = cells.get(key, ())
        cells[key] = merge_into(cell, [new])
        old = next((version for version in cell if version.slot == new.slot), None)
        return self._conflict((scope, key, new.slot), old, new) if old else None

    def _conflict(self, key: Hashable, first: Version[V], new: Version[V]) -> Version[Any] | None:
        revisions = self._repeats.setdefault(key, {first.revision: first})
        earlier = revisions.setdefault(new.revision, new)
        return earlier if disagree(earlier, new) else None

    def _derive_reads(self) -> None:
        def put(day: date, point: str, slots: tuple[int, ...], derived: Any) -> None:
            reads = self.reads[day]
            if cell := with_derived(reads.pop(point, ()), slots, derived):
                reads[point] = cell

        reach = range(intervals.REACH_DAYS + 1)
        touched = {
            (start + DAY * ahead, point)
            for start, points in self.intervals.items()
            for point in points
            for ahead in reach
        }
        for day, point in touched:
            cells = (self.intervals.get(day - DAY * back, {}).get(point, ()) for back in reach)
            spans = [interval for cell in cells for interval in cell]
            put(day, point, intervals.SLOTS, intervals.daily_reads(day, spans, self.tariff))
        for point, sections in self.readings.items():
            readings = [reading for cell in sections.values() for reading in cell]
            register = registers.Register(readings, self.tariff)
            for day in register.days_around(reading.slot for reading in readings):
                put(day, point, registers.SLOTS, register.daily_reads(day))
        self._derived = True

    def reads_on(self, day: date) -> Mapping[str, Reads]:
        """With the daily reads that intervals and registers give."""
        if not self._derived:
            self._derive_reads()
        return self.reads.get(day, {})

    def reference(self, tariff: Tariff) -> Reference:
        named = (accounts_named(rows) for rows in self.enrollments.values())
        return Reference(
            known_accounts=frozenset(account_id for names in named for account_id in names),
            nominations=by_day(standing("nominations", self.versions["nominations"])),
            prices=prices_from(self.versions["index-prices"], tariff),
            uncounted={},
            accepted_reads={},
            **{field: standing(name, self.versions[name]) for name, field in FIELDS.items()},
        )

    def nominated_months(self) -> list[str]:
        nominations = standing("nominations", self.versions["nominations"])
        return sorted({month_of(nomination.gas_day) for nomination in nominations})

    def month(self, month: str, books: Books) -> MonthFacts:
        """`books` may hold another tariff than the facts were read with."""
        tariff, reference = books.tariff, self.reference(books.tariff)
        start = max(first_day(month), books.first_gas_day)
        history = DAY * tariff.reach_days * tariff.scales_estimates
        roster = Roster(self.enrollments)
        tallies, known = {}, dict[date, Usage]()
        for day in days_from(start - history, last_day(month)):
            begun = books.has_passed(tariff.starts_at(day))
            if begun or self.reads_on(day) or day in reference.nominations:
                # Of the days before the month, only the pool's movement is wanted.
                counted_from = start if day < start else books.first_gas_day
                tallies[day] = answer(
                    count(day, roster, tariff, counted_from, None, known), self.reads_on
                )
        return MonthFacts(month, books, tallies, reference, self.decisions, self.versions["trades"])

    def points(
        self, day: date, account_id: str | None, tallies: Mapping[date, Tally], tariff: Tariff
    ) -> list[PointDay]:
        members = Roster(self.enrollments).on(day)
        own = {point: m for point, m in members.items() if account_id in (None, m.account_id)}
        return answer(point_days(day, own, tallies, tariff), self.reads_on)
