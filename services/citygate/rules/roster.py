"""Which account each service point is in, day by day."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from citygate.rules.amounts import plain
from citygate.rules.versions import Cell, Stamp, Version, version_of
from citygate_contracts.inputs import Enrollment, EnrollmentKey


class Membership(Struct, array_like=True, omit_defaults=True, frozen=True, gc=False):
    account_id: str
    service_class: int = 3
    transition_surcharge: bool = False
    end: int = 0
    """The ordinal of the last day; zero if there is none."""
    default_daily_therms: str = ""


Enrollments = Cell[Membership]
"""A point's enrollments. A slot is the ordinal of `start`."""


def enrollment_of(fact: EnrollmentKey, stamp: Stamp) -> Version[Membership]:
    membership = None
    if isinstance(fact, Enrollment):
        default = fact.default_daily_therms
        membership = Membership(
            fact.account_id,
            fact.service_class,
            fact.transition_surcharge,
            fact.end.toordinal() if fact.end else 0,
            "" if default is None else plain(default),
        )
    return version_of(fact, membership, stamp, fact.start.toordinal())


def membership_on(enrollments: Enrollments, ordinal: int) -> Membership | None:
    """The row with the latest start on or before the day, unless that row has ended."""
    for row in reversed(enrollments):
        if row.slot <= ordinal and not row.void and (membership := row.value):
            return None if 0 < membership.end < ordinal else membership
    return None


def terms_on(enrollments: Enrollments, ordinal: int) -> Membership | None:
    """All of a membership that bears on the day, which is not when it will end."""
    membership = membership_on(enrollments, ordinal)
    return replace(membership, end=0) if membership and membership.end else membership


def first_difference(old: Enrollments, new: Enrollments) -> int | None:
    """The ordinal of the first day on which they differ, if there is one."""
    if [(row.slot, row.standing) for row in old] == [(row.slot, row.standing) for row in new]:
        return None
    ends = {row.value.end + 1 for row in old + new if row.value and row.value.end}
    turns = sorted(ends | {row.slot for row in old + new})
    return next((day for day in turns if terms_on(old, day) != terms_on(new, day)), None)


def accounts_named(enrollments: Enrollments) -> list[str]:
    return [row.value.account_id for row in enrollments if row.value and not row.void]


def grouped(members: Mapping[str, Membership]) -> dict[Membership, list[str]]:
    """Points that are enrolled alike can be counted together."""
    groups: dict[Membership, list[str]] = defaultdict(list)
    for point, membership in members.items():
        groups[membership].append(point)
    return groups


class Roster:
    def __init__(self, points: Mapping[str, Enrollments]) -> None:
        self.points = points
        self._ordinal = 0
        self._members: dict[str, Membership] = {}
        self._groups: dict[Membership, list[str]] = {}
        self._line: list[str] = []

    @cached_property
    def _changes(self) -> list[int]:
        rows = [row for rows in self.points.values() for row in rows]
        ends = {row.value.end + 1 for row in rows if row.value}
        return sorted({row.slot for row in rows} | ends)

    def _turn_to(self, ordinal: int) -> None:
        before, self._ordinal = self._ordinal, ordinal
        # Most days have the same members as the day before.
        if before and bisect_right(self._changes, before) == bisect_right(self._changes, ordinal):
            return
        self._members = {
            point: membership
            for point, rows in self.points.items()
            if (membership := membership_on(rows, ordinal))
        }
        self._groups = grouped(self._members)
        self._line = list(chain.from_iterable(self._groups.values()))

    def on(self, day: date) -> Mapping[str, Membership]:
        if day.toordinal() != self._ordinal:
            self._turn_to(day.toordinal())
        return self._members

    def groups_on(self, day: date) -> Mapping[Membership, list[str]]:
        self.on(day)
        return self._groups

    def lined_up(self, day: date) -> list[str]:
        """The points of one of those groups after another."""
        self.on(day)
        return self._line
