"""Subtotals of a gas day's usage. They add and subtract, so a change costs only its own points."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from operator import add, itemgetter, sub
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import astuple

# The columns of an account's row. Gas is in millitherms; the rest count points.
(
    POINTS,
    USAGE,
    SURCHARGED,
    ESTIMATED,
    LATE,
    NO_HISTORY,
    OUTAGE,
    OUTAGE_SOON,
    PART_DAYS,
    INTRADAY,
    RAN_BACKWARDS,
) = range(11)
COLUMNS = 11

# The columns of the pool's row. Those of pairs compare a day with the like day before it.
UNENROLLED, REPORTED, PAIRS, PAIRED_USAGE, PAIRED_EARLIER_USAGE, OUT_OF_RANGE = range(6)

EXAMPLES = 5


class Tally(Struct, array_like=True):
    """Stored as is: add fields and columns only at the end."""

    accounts: dict[str, list[int]] = {}
    pool: dict[int, int] = {}
    to_scale: dict[str, list[int]] = {}
    """Weighted usage and surcharged usage of silent points, by `like day/divisor/account`."""
    examples: dict[str, dict[str, str]] = {}
    """A few points, each with a note, by `what is wrong/account`."""

    def row(self, account_id: str) -> list[int]:
        return self.accounts.get(account_id) or self.accounts.setdefault(account_id, [0] * COLUMNS)

    def note(self, what: str, account_id: str, point: str, note: str = "") -> None:
        points = self.examples.setdefault(f"{what}/{account_id}", {})
        if len(points) < EXAMPLES:
            points[point] = note
        elif point < (last := max(points)):
            del points[last]
            points[point] = note

    def noted(self, what: str, account_id: str | None = None, most: int | None = None) -> list[str]:
        """The first of the points, without their notes."""
        if account_id is None:
            prefix = f"{what}/"
            groups = [own for key, own in self.examples.items() if key.startswith(prefix)]
        else:
            groups = [self.examples.get(f"{what}/{account_id}", {})]
        return sorted(chain(*sorted(filter(None, groups), key=min)[:most]))[:most]

    def total(self, column: int) -> int:
        return sum(map(itemgetter(column), self.accounts.values()))

    def _move(self, other: "Tally", sign: int) -> None:
        for mine, theirs in ((self.accounts, other.accounts), (self.to_scale, other.to_scale)):
            for key, row in theirs.items():
                moved = list(map(add if sign > 0 else sub, mine.pop(key, [0] * len(row)), row))
                if any(moved):
                    mine[key] = moved
        for column, count in other.pool.items():
            if moved_count := self.pool.pop(column, 0) + sign * count:
                self.pool[column] = moved_count

    def replace(self, points: Collection[str], before: "Tally", after: "Tally") -> None:
        """Take out what these points counted for, and put in what they count for now."""
        self._move(before, -1)
        self._move(after, 1)
        for key, noted in list(self.examples.items()):
            if not noted.keys().isdisjoint(points):
                self.examples[key] = {p: note for p, note in noted.items() if p not in points}
                if not self.examples[key]:
                    del self.examples[key]
        for key, noted in after.examples.items():
            for point, note in noted.items():
                what, account_id = key.split("/", 1)
                self.note(what, account_id, point, note)

    def moved(self, parts: Sequence[tuple["Tally", "Tally"]]) -> "Tally":
        """A sum of tallies, once some rows of some of them have changed from old to new."""
        total = Tally(*(dict[Any, Any](table) for table in astuple(self))) if parts else self
        for old, new in parts:
            total._move(old, -1)
            total._move(new, 1)
            for key in old.examples.keys() | new.examples.keys():
                gone, noted = old.examples.get(key, ()), total.examples.pop(key, {})
                kept = {point: note for point, note in noted.items() if point not in gone}
                if noted := kept | new.examples.get(key, {}):
                    total.examples[key] = noted
        return total

    @classmethod
    def sum(cls, tallies: Iterable["Tally"]) -> Self:
        total = cls()
        rows: dict[str, list[list[int]]] = {}
        for tally in tallies:
            for account_id, row in tally.accounts.items():
                rows.setdefault(account_id, []).append(row)
            total._move(Tally(pool=tally.pool, to_scale=tally.to_scale), 1)
            for key, noted in tally.examples.items():
                total.examples.setdefault(key, {}).update(noted)
        total.accounts = {
            key: list(map(sum, zip(*each, strict=True))) for key, each in rows.items()
        }
        return total
