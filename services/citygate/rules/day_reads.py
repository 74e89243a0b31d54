"""Reads in memory. Those of a long file stay in its columns, since few are ever looked at alone."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, KeysView, Mapping, MutableMapping, Sequence

from citygate.rules.reads import Read, Reads


class Rows:
    """The plain rows of long files, numbered in order."""

    def __init__(self) -> None:
        self.millitherms = array("q")
        self.amr_received = array("q")
        """`NEVER` for a read from another source."""
        self._starts: list[int] = []
        self._makers: list[Callable[[int], Read]] = []

    def add(
        self, millitherms: Sequence[int], amr_received: Sequence[int], make: Callable[[int], Read]
    ) -> range:
        """`make` gives the read at a position among these. Returns their numbers."""
        self._starts.append(start := len(self.millitherms))
        self._makers.append(make)
        self.millitherms.extend(millitherms)
        self.amr_received.extend(amr_received)
        return range(start, len(self.millitherms))

    def read(self, number: int) -> Read:
        block = bisect_right(self._starts, number) - 1
        return self._makers[block](number - self._starts[block])


class DayReads(MutableMapping[str, Reads]):
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.entries: dict[str, Reads | int] = {}
        """Each point's cell, or the number of the row that is its only read."""

    def __getitem__(self, point: str) -> Reads:
        entry = self.entries[point]
        return (self._rows.read(entry),) if isinstance(entry, int) else entry

    def __setitem__(self, point: str, cell: Reads) -> None:
        self.entries[point] = cell

    def __delitem__(self, point: str) -> None:
        del self.entries[point]

    def __contains__(self, point: object) -> bool:
        return point in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def keys(self) -> KeysView[str]:
        return self.entries.keys()

    def split(self, deadline: int) -> tuple[dict[str, int], Mapping[str, Reads]]:
        """The millitherms of the rows that are timely `amr` reads, and the other points' cells."""
        usage, received, entries = self._rows.millitherms, self._rows.amr_received, self.entries
        timely = {
            point: usage[entry]
            for point, entry in entries.items()
            if isinstance(entry, int) and received[entry] <= deadline
        }
        rest = entries if len(timely) < len(entries) else {}
        return timely, {point: self[point] for point in rest if point not in timely}
