"""Answering the rules' requests for reads from a shard, with few round trips."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TypeVar

from citygate.errors import ArchivedError
from citygate.rules.reads import Archived, Lookup, Need, Reads
from citygate.rules.roster import Roster
from citygate.store.shards import ENROLLMENTS, READS, Shard

T = TypeVar("T")
Overlay = Mapping[date, Mapping[str, Reads]]

_CACHED_READS = 100_000
_FEW_POINTS = 200


class StoredReads:
    """A shard's reads as of one transaction. Each is fetched once."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._whole: dict[date, Mapping[str, Reads]] = {}
        self._some: dict[date, dict[str, Reads]] = {}
        """A point with no reads is here too, with an empty cell."""

    def _lacks(self, day: date, points: Collection[str] | None) -> bool:
        if points is not None and all(map(self._some.get(day, {}).__contains__, points)):
            return False
        return day not in self._whole and self._shard.has(READS, day.isoformat())

    def know(self, day: date, points: Iterable[str], cells: Mapping[str, Reads]) -> None:
        """What is stored of these points."""
        self._some.setdefault(day, {}).update({**dict.fromkeys(points, ()), **cells})

    async def load(self, needs: Sequence[Need]) -> None:
        many = max(self._shard.meta.points // 3, _FEW_POINTS)
        wanted: dict[date, set[str] | None] = {}
        for day, points in needs:
            if points is None or len(points) > many:
                wanted[day] = None
            elif (some := wanted.setdefault(day, set())) is not None:
                some.update(points)
        wanted = {
            day: points and points.difference(self._some.get(day, ()))
            for day, points in wanted.items()
            if self._lacks(day, points)
        }
        found = await self._shard.fetch(READS, {d.isoformat(): p for d, p in wanted.items()})
        for day, asked in wanted.items():
            if asked is None:
                # A cell is left empty when the derived read that was all it held is withdrawn.
                cells = found[day.isoformat()]
                self._whole[day] = (
                    cells if all(cells.values()) else {p: c for p, c in cells.items() if c}
                )
            else:
                self.know(day, asked, found[day.isoformat()])

    def forget_oldest(self) -> None:
        while sum(map(len, self._whole.values())) > _CACHED_READS:
            del self._whole[min(self._whole)]

    def _answer(self, need: Need, overlay: Overlay) -> Mapping[str, Reads]:
        day, points = need
        if month := self._shard.meta.lacks(day):
            return Archived(month)
        stored = self._whole[day] if day in self._whole else self._some.get(day, {})
        changed = overlay.get(day)
        if points is None:
            return (
                {p: cell for p, cell in {**stored, **changed}.items() if cell}
                if changed
                else stored
            )
        if not changed:
            return {p: cell for p in points if (cell := stored.get(p))} if stored else {}
        return {p: cell for p in points if (cell := changed.get(p, stored.get(p)))}

    async def run_all(
        self, lookups: Sequence[tuple[Lookup[T], Overlay]]
    ) -> list[T | ArchivedError]:
        """Run lookups side by side, each seeing its overlay on top of what is stored."""
        results: list[Any] = [None] * len(lookups)
        needs: dict[int, Need | None] = dict.fromkeys(range(len(lookups)))
        while needs:
            await self.load([need for need in needs.values() if need])
            for at, need in list(needs.items()):
                lookup, overlay = lookups[at]
                try:
                    need = need or next(lookup)
                    while not self._lacks(*need):
                        need = lookup.send(self._answer(need, overlay))
                    needs[at] = need
                    continue
                except StopIteration as done:
                    results[at] = done.value
                except ArchivedError as error:
                    results[at] = error
                del needs[at]
        return results

    async def run(self, lookup: Lookup[T], overlay: Overlay | None = None) -> T:
        (result,) = await self.run_all([(lookup, overlay or {})])
        if isinstance(result, ArchivedError):
            raise result
        return result


async def roster_of(shard: Shard) -> Roster:
    return Roster((await shard.fetch(ENROLLMENTS, {"": None}))[""])
