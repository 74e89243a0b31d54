"""A day's reads as a list of millitherms, which is how a million of them are counted."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, MutableMapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from citygate.rules.reads import AMR, REGISTERS, Reads, actual, millitherms
from citygate.rules.tariff import Tariff
from citygate.rules.versions import seconds

UNUSUAL = -1


class InColumns(MutableMapping[str, Reads]):
    """A day's reads, most of which have not been made into objects."""

    @abstractmethod
    def usual(self, points: list[str], deadline: int) -> list[int]:
        """As `_usual` gives them, though any may be left `UNUSUAL`."""


def _usual(reads: Mapping[str, Reads], points: list[str], deadline: int) -> list[int]:
    """Each point's millitherms if all that it has is one timely `amr` read, else `UNUSUAL`."""
    if isinstance(reads, InColumns):
        return reads.usual(points, deadline)
    return [
        (value if isinstance(value, int) else value.millitherms)
        if cell
        and len(cell) == 1
        and AMR <= (read := cell[0]).slot <= REGISTERS
        and read.received <= deadline
        and not read.void
        and (value := read.value) is not None
        else UNUSUAL
        for cell in map(reads.get, points)
    ]


def _unusual_places(usage: list[int]) -> Iterator[int]:
    at = -1
    try:
        while True:
            yield (at := usage.index(UNUSUAL, at + 1))
    except ValueError:
        return


@lru_cache(maxsize=1000)
def deadlines_of(day: date, tariff: Tariff) -> tuple[int, int]:
    """For an `amr` read and for a `manual` one, in seconds."""
    amr, manual = tariff.read_deadlines(day)
    return seconds(amr), seconds(manual)


class Usage(NamedTuple):
    points: list[str]
    millitherms: list[int]
    """Each point's actual usage. Zero for those that are `unread`."""
    others: dict[str, Reads]
    """At least the points that have anything but one timely `amr` read."""
    unread: set[str]

    @property
    def found(self) -> int:
        """How many of the points have any read."""
        return len(self.points) - len(self.others) + sum(map(bool, self.others.values()))

    def followed_by(self, more: "Usage") -> "Usage":
        return Usage(
            self.points + more.points,
            self.millitherms + more.millitherms,
            self.others | more.others,
            self.unread | more.unread,
        )


def usage_of(points: list[str], day: date, reads: Mapping[str, Reads], tariff: Tariff) -> Usage:
    if not reads:
        return Usage(points, [0] * len(points), dict.fromkeys(points, ()), set(points))
    rounding, others, unread = tariff.on(day).rounding, dict[str, Reads](), set[str]()
    if rounding.keeps_millitherms:
        usage = _usual(reads, points, deadlines_of(day, tariff)[0])
    else:
        usage = [UNUSUAL] * len(points)
    for at in _unusual_places(usage):
        cell = others[points[at]] = reads.get(points[at], ())
        if read := actual(cell):
            usage[at] = millitherms(read, rounding)
        else:
            usage[at] = 0
            unread.add(points[at])
    return Usage(points, usage, others, unread)
