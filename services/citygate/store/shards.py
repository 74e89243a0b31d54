"""Service points' facts and tallies. Points are spread over shards, and a shard changes as one."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from secrets import token_hex
from typing import Any, TypeVar
from zlib import crc32

import msgspec
from msgspec import Struct

from citygate.errors import StoreChangedError
from citygate.rules.calendar import month_of
from citygate.rules.intervals import Span
from citygate.rules.reads import Quantity
from citygate.rules.registers import Dials
from citygate.rules.roster import Membership
from citygate.rules.tally import Tally
from citygate.rules.versions import Cell
from citygate.store.connection import Plan
from citygate.store.failures import reading
from citygate.store.pages import Section, Table, points_of
from citygate.store.state import State, Store
from citygate.store.tallies import compressed, decoded

V = TypeVar("V")

LEASE_MS = 4000
# Among a shard's unposted days, these stand for a change to its alerts, to every day, or to
# the days that name an account which had no points.
WATCH, EVERY_DAY, NEW_ACCOUNT = 0, -1, -2

_encode = msgspec.msgpack.Encoder().encode


READS: Table[Quantity] = Table("reads", Cell[Quantity])
INTERVALS: Table[Span] = Table("intervals", Cell[Span])
READINGS: Table[Dials] = Table("readings", Cell[Dials])
RISING: Table[None] = Table("rising", Cell[None])
"""A slot is a time since well before which a point's register has not fallen. It spares loading
that history, and a point may lack one."""
ENROLLMENTS: Table[Membership] = Table("points", Cell[Membership])


class ShardMeta(Struct, omit_defaults=True):
    sections: dict[str, set[str]] = {}
    """By table: those that hold anything."""
    accounts: dict[str, int] = {}
    """How many enrollments name each."""
    points: int = 0
    fresh: set[int] = set()
    """Ordinals of the days whose stored tally is that of the stored facts."""
    frozen: set[int] = set()
    """Days that cannot be counted until a month in `wanted` is restored, and so are held."""
    recounts: int = 0
    archived: set[str] = set()
    restoring: set[str] = set()
    """Months whose facts are on their way back from Kafka."""
    wanted: set[str] = set()
    underived: set[int] = set()
    """Days whose reads from intervals or registers could not be brought up to date."""
    deriving: set[int] = set()
    """Days for which a restore is doing that now."""
    restore_id: str = ""
    """While a restore is at work, the facts of archived months are stored as they arrive."""

    @property
    def out_of_reach(self) -> tuple[set[str], set[int]]:
        """The months whose facts are not all here, and the other days whose reads are not right."""
        return self.archived | self.restoring, self.underived | self.deriving

    def lacks(self, day: date) -> str:
        """The month to restore for the sake of this day's reads, if they are not all here."""
        if not (self.archived or self.restoring or self.underived or self.deriving):
            return ""
        if (month := month_of(day)) in self.archived or month in self.restoring:
            return month
        ordinal = day.toordinal()
        waits = ordinal in self.underived or ordinal in self.deriving
        return min(self.wanted, default=month) if waits else ""


class Summary(Struct):
    """The part of a shard's record that does not grow with the days."""

    accounts: dict[str, int] = {}
    wanted: set[str] = set()


META, _SUMMARY = msgspec.msgpack.Decoder(ShardMeta), msgspec.msgpack.Decoder(Summary)


def shard_of(point: str, shards: int) -> int:
    return crc32(point.encode()) % shards


Wanted = Mapping[str, Collection[str] | None]
"""By section: some points, or None for all."""


class Shard:
    """One optimistic transaction: load, read and change freely, then commit if nobody else has."""

    def __init__(self, store: Store, state: State, number: int) -> None:
        self.number, self.state = number, state
        self._redis = store.redis
        self._key = store.redis.shard_key(number, state.shards)
        self._lease, self._holder = f"{self._key}:2:lease", token_hex(8)
        self.meta, self.version = ShardMeta(), 0
        self.unposted: set[int] = set()
        """Days whose tally has changed without the books having been told."""
        self._fetched: dict[str, Section[Any]] = {}
        self._puts: dict[str, tuple[Section[Any], Mapping[str, Cell[Any]]]] = {}
        self._raw_meta = b""
        self._plan = Plan()

    async def load(self, lease_ms: int = 0) -> bool:
        """False if another worker has the lease. A lease only stops workers starving each other."""
        if lease_ms:
            claim = Plan().add("SET", self._lease, self._holder, "PX", lease_ms)
            claim.guard(self._lease, "", "", self._holder)
            if await self._redis.write(claim):
                return False
        version, meta, unposted = await self._redis.ask(
            "HMGET", self._key, "version", "meta", "unposted"
        )
        self.version, self._plan = int(version or 0), Plan()
        self._fetched, self._puts = {}, {}
        with reading("a shard's record"):
            self.meta = META.decode(meta) if meta else ShardMeta()
        self._raw_meta = meta or b""
        posted = self.state.posted(self.number)
        if self.version < posted:
            raise StoreChangedError(f"Redis at {self._redis.where} has lost reads.")
        self.unposted = set(msgspec.msgpack.decode(unposted)) if self.version > posted else set()
        return True

    async def summary(self) -> Summary:
        raw = await self._redis.ask("HGET", self._key, "meta")
        with reading("a shard's record"):
            return _SUMMARY.decode(raw) if raw else Summary()

    async def shut_out_format_1(self) -> None:
        """A worker of that release writes nothing while somebody else has its lease."""
        await self._redis.write(Plan().add("SET", f"{self._key}:lease", "format 2"))

    async def recall_unposted(self) -> None:
        """For books that have forgotten marks which they once had."""
        changed, posted = (
            await self._redis.hash(f"{self._key}:changed"),
            self.state.posted(self.number),
        )
        self.unposted |= {int(day) for day, version in changed.items() if int(version) > posted}

    def has(self, table: Table[V], section: str) -> bool:
        return section in self.meta.sections.get(table.name, ())

    def _key_of(self, table: Table[V], section: str) -> str:
        return f"{self._key}:{table.name}:{section}"

    async def fetch(self, table: Table[V], wanted: Wanted) -> dict[str, dict[str, Cell[V]]]:
        """As stored: what this transaction has put is not seen."""
        plan, asked = Plan(), {}
        for section, points in wanted.items():
            pages = Section(table, key := self._key_of(table, section), points)
            if points is not None:
                self._fetched[key] = pages
            if self.has(table, section):
                pages.ask(plan)
                asked[section] = pages
        replies = dict(zip(asked, await self._redis.read(plan), strict=True))
        with reading("a page"):
            return {s: asked[s].take(replies[s]) if s in asked else {} for s in wanted}

    async def points_in(self, table: Table[V], sections: Iterable[str]) -> set[str]:
        points: set[str] = set()
        for section in (each for each in sections if self.has(table, each)):
            fields = await self._redis.hash(self._key_of(table, section))
            with reading("a page"):
                points.update(points_of(fields))
        return points

    def put(self, table: Table[V], section: str, cells: Mapping[str, Cell[V]]) -> None:
        """Once in a transaction for each section, and for points that were just fetched."""
        key = self._key_of(table, section)
        assert key not in self._puts
        self._puts[key] = self._fetched[key], cells
        self.meta.sections.setdefault(table.name, set()).add(section)

    def drop(self, table: Table[V], section: str) -> None:
        self.meta.sections[table.name].discard(section)
        self._plan.add("UNLINK", self._key_of(table, section))

    def holds(self, month: str) -> bool:
        """Whether all of a month's reads are here."""
        return month not in self.meta.archived and month not in self.meta.restoring

    def missing_months(self, first: date, last: date) -> list[str]:
        """Those of this span whose facts are not all here."""
        since, until = month_of(first), month_of(last)
        return sorted(month for month in self.meta.out_of_reach[0] if since <= month <= until)

    def want(self, month: str) -> None:
        """Note that a change cannot be applied until an archived month is restored."""
        if month not in self.meta.wanted:
            self.meta.wanted.add(month)
            self.unposted.add(WATCH)

    def freeze(self, day: date, wanted_month: str) -> None:
        if day.toordinal() not in self.meta.frozen:
            self.want(wanted_month)
        self.meta.frozen.add(day.toordinal())
        self.meta.fresh.add(day.toordinal())
        self.unposted.add(day.toordinal())

    def thaw(self, day: date) -> None:
        meta = self.meta
        if day.toordinal() in meta.frozen:
            meta.frozen.discard(day.toordinal())
            if not (meta.frozen or meta.underived or meta.deriving):
                meta.wanted.clear()
                self.unposted.add(WATCH)

    def expire(self, first: date, last: date = date.max) -> None:
        """Leave these days to be counted again from scratch."""
        days = {day for day in self.meta.fresh if first.toordinal() <= day <= last.toordinal()}
        self.meta.fresh -= days
        self.unposted |= days

    async def _tallies(self, days: Sequence[date], read: Callable[[bytes], V]) -> dict[date, V]:
        found = await self._redis.fields(self._key, [day.isoformat() for day in days])
        with reading("a day's tally"):
            return {day: read(raw) for day, raw in zip(days, found, strict=True) if raw}

    async def tallies(self, days: Sequence[date]) -> dict[date, Tally]:
        return await self._tallies(days, decoded)

    async def stored_tallies(self, days: Sequence[date]) -> dict[date, bytes]:
        return await self._tallies(days, bytes)

    async def compress_tallies(self, days: Sequence[date]) -> None:
        for day, raw in (await self.stored_tallies(days)).items():
            with reading("a day's tally"):
                smaller = compressed(raw)
            if smaller != raw:
                self._plan.add("HSET", self._key, day.isoformat(), smaller)

    def put_tally(self, day: date, raw: bytes) -> None:
        self._plan.add("HSET", self._key, day.isoformat(), raw)
        self.meta.fresh.add(day.toordinal())
        self.unposted.add(day.toordinal())

    def note_conflict(self, topic: str, what: str, *, open_now: bool) -> None:
        self._plan.add("SADD" if open_now else "SREM", f"{self._key}:conflicts:{topic}", what)
        self.unposted.add(WATCH)

    async def conflicts(self, topic: str) -> tuple[int, list[str]]:
        """How many there are, and some of them."""
        key = f"{self._key}:conflicts:{topic}"
        count, (_, some) = await self._redis.read(Plan().add("SCARD", key).add("SSCAN", key, 0))
        return count, [each.decode() for each in some]

    async def commit(self, *, leased: bool) -> bool:
        plan, meta = self._plan, msgspec.msgpack.encode(self.meta, order="deterministic")
        for pages, cells in self._puts.values():
            await pages.write(self._redis, plan, cells, self.state.shards)
        self._fetched, self._puts = {}, {}
        changed = bool(plan.commands) or meta != self._raw_meta
        if changed:
            fields = {"version": self.version + 1, "unposted": _encode(self.unposted)}
            plan.set_fields(self._key, fields | ({"meta": meta} if meta != self._raw_meta else {}))
            plan.set_fields(
                f"{self._key}:changed", dict.fromkeys(map(str, self.unposted), self.version + 1)
            )
        elif not leased:
            return True
        plan.guard(self._key, "version", str(self.version) if self.version else "")
        plan.guard(self._lease, "", "", self._holder)
        if leased:
            plan.add("DEL", self._lease)
        if await self._redis.write(plan):
            return False
        self.version += changed
        return True


async def load_all(store: Store, state: State) -> list[Shard]:
    shards = [Shard(store, state, number) for number in range(state.shards)]
    await asyncio.gather(*(shard.load() for shard in shards))
    return shards
