"""The store's own record: its format, the books' settings, the clock and the work queues."""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from secrets import token_hex
from typing import Any, NamedTuple

import msgspec

from citygate.errors import RefusedError, StoreChangedError
from citygate.rules.calendar import last_day, month_of
from citygate.rules.controls import Controls
from citygate.rules.month import Books
from citygate.rules.tariff import Tariff
from citygate.rules.versions import instant_at, microseconds
from citygate.store.connection import Connection, Plan, pairs
from citygate.store.failures import reading
from citygate.tariffs.loading import parse_tariff

FORMAT = 2
QUEUES = ("cashout", "fees", "settlement", "clock")
"""The services that calculate. Each has a queue of marked items, a version and an outbox."""
TRADES = "trades"
ALERTS = "alerts"

Offsets = dict[tuple[str, int], int]
STORED = "offsets"
"""For each input partition, the offset before which everything is stored."""
PUBLISHED = "published"
"""For each output partition, an offset before which the store knows of everything."""


class Mark(NamedTuple):
    sequence: int
    """Of the oldest change that is not yet calculated."""
    since_ms: int


Queue = dict[str, Mark]


@dataclass(frozen=True)
class State:
    books: Books
    books_id: str
    shards: int
    sequence: int
    """Rises with every write that marks work."""
    clock_sequence: int
    clock_mode: str
    target: datetime | None
    """Where a manual clock has been told to go."""
    recounts: list[int]
    """For each change of tariff that alters usage, the ordinal of the first day that it alters."""
    rebuilding: bool
    queues: Mapping[str, Queue]
    fields: Mapping[str, bytes]

    def number(self, name: str) -> int:
        return int(self.fields.get(name, 0))

    def version(self, service: str) -> int:
        return self.number(f"version:{service}")

    def posted(self, shard: int) -> int:
        """The shard's latest version whose changes are marked in the queues."""
        return self.number(f"posted:{shard}")

    def changed(self, month: str) -> int:
        """The sequence at which something booked in the month was last calculated."""
        return self.number(f"changed:{month}")

    @property
    def closed_through(self) -> str:
        """The last month whose statements were issued."""
        return self.fields.get("closed_through", b"").decode()

    @property
    def kept_from(self) -> str:
        """The ledger of every month before this one is archived."""
        return self.fields.get("kept_from", b"").decode()

    @property
    def is_fenced(self) -> bool:
        """Whether relays publish under transactional ids."""
        return bool(self.number("fenced"))

    @property
    def is_healing(self) -> bool:
        return bool(self.number("healing"))

    @property
    def faults(self) -> dict[str, str]:
        """What keeps failing, and why."""
        named = ((name.partition(":"), why) for name, why in self.fields.items())
        return {what: why.decode() for (kind, _, what), why in named if kind == "fault"}


class Write(Plan):
    """A change to the books. It fails if the store was replaced since it was checked."""

    def __init__(self, store: "Store", since_ms: int | None = None) -> None:
        super().__init__()
        self.key = store.key
        self.meta = store.key("meta")
        self.wakes: set[str] = set()
        """The services that this gives work to."""
        self.since_ms = since_ms or time.time_ns() // 1_000_000
        self.guard(self.meta, "generation", store.generation)
        self.size = 0
        """About how many bytes it takes."""
        self._marked: set[object] = set()

    def add(self, name: str, key: str, *args: Any) -> Plan:
        self.size += sum([len(arg) + 5 if isinstance(arg, str | bytes) else 9 for arg in args]) + 9
        return super().add(name, key, *args)

    def _marking(self, name: str, service: str, *args: object) -> None:
        if (service, args) not in self._marked:
            self._marked.add((service, args))
            self.wakes.add(service)
            queue = self.key("queue", service)
            self.add(name, queue, self.place(self.meta), str(self.since_ms), *args)

    def mark(self, service: str, *items: str) -> None:
        for item in items:
            self._marking("mark", service, item)

    def mark_days(self, service: str, first: date = date.min, last: date = date.max) -> None:
        """Those of these days that are open."""
        days = self.place(self.key("days"))
        self._marking("mark_days", service, days, first.toordinal(), last.toordinal())

    def note_strangers(self, day: date, *, any_named: bool) -> None:
        """Whether the day's facts name an account in which no point was ever enrolled."""
        self.add("SADD" if any_named else "SREM", self.key("strangers"), day.isoformat())

    def mark_days_of_strangers(self) -> None:
        """With all that is in the queue, which may be about to be found such a day."""
        self._marking("mark_again", "cashout", self.place(self.key("strangers")))

    def open_days(self, days: Iterable[date]) -> None:
        """An open day is tallied and calculated: it has begun, or has a read or a nomination."""
        for day in days:
            self.add("ZADD", self.key("days"), day.toordinal(), day.isoformat())
            self.mark("cashout", day.isoformat())

    def mark_period(self, period: str) -> None:
        """Have every line of a gas day, or a month's own lines, calculated again."""
        day = last_day(period) if len(period) == len("YYYY-MM") else date.fromisoformat(period)
        self.mark_days("cashout", day, day)
        self.mark("settlement", period[:7])

    def note_change(self, month: str) -> None:
        self.add("stamp", self.meta, f"changed:{month}")

    def set_fault(self, what: str, why: str | None) -> None:
        field = f"fault:{what}"
        self.add(*(("HSET", self.meta, field, why[:300]) if why else ("HDEL", self.meta, field)))
        self.mark("clock", ALERTS)

    def raise_to(self, field: str, value: int) -> None:
        self.add("max", self.meta, field, str(value))

    def set_clock(self, now: datetime, *, passes_deadline: bool) -> None:
        self.raise_to("clock", microseconds(now))
        if passes_deadline:
            self.add("stamp", self.meta, "clock_sequence")

    def set_target(self, now: datetime) -> None:
        self.wakes.add("clock")
        self.raise_to("target", microseconds(now))

    def set_tariff(self, tariff: Tariff, recounts: list[int]) -> None:
        self.add("HSET", self.key("tariffs"), tariff.fingerprint, tariff.text)
        self.set_fields(self.meta, {"tariff": tariff.fingerprint, "recounts": json.dumps(recounts)})
        self._overtake_all()

    def set_controls(self, controls: Controls) -> None:
        self.set_fields(self.meta, {"controls": msgspec.json.encode(controls)})
        self._overtake_all()

    def _overtake_all(self) -> None:
        for service in QUEUES:
            self.add("HINCRBY", self.meta, f"version:{service}", 1)

    def mark_everything(self, months: Iterable[str]) -> None:
        self.mark_days("cashout")
        self.mark_days("fees")
        self.mark("settlement", TRADES, *months)
        self.mark("clock", ALERTS)
        self.add("stamp", self.meta, "clock_sequence")
        self.wakes.add("metering")


@lru_cache(maxsize=8)
def _controls(raw: bytes) -> Controls:
    return msgspec.json.decode(raw, type=Controls)


def _instant(micros: bytes | None) -> datetime | None:
    return instant_at(int(micros)) if micros else None


class Store:
    latest: State
    """As last read."""

    def __init__(self, connection: Connection) -> None:
        self.redis = connection
        self.key = connection.key
        self.generation = ""
        self.shard_locks: dict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        """So that one process's services do not race each other."""
        self._sequence = 0
        self._tariffs: dict[bytes, Tariff] = {}

    async def create(
        self, books_id: str, books: Books, shards: int, *, rebuilding: bool = False
    ) -> None:
        """Of several services that start together on an empty store, one does this."""
        write = Write(self)
        fields = {
            "format": FORMAT,
            "generation": token_hex(8),
            "books_id": books_id,
            "first_gas_day": books.first_gas_day.isoformat(),
            "shards": shards,
            "rebuilding": int(rebuilding),
        }
        write.set_fields(write.meta, fields)
        write.set_tariff(books.tariff, [])
        await self.redis.write(write)

    async def format(self) -> int:
        """Zero if the store is empty."""
        found = int(await self.redis.ask("HGET", self.key("meta"), "format") or 0)
        if found > FORMAT:
            raise RefusedError(
                f"The store has format {found}, which is newer than this release's {FORMAT}; "
                "upgrade Citygate."
            )
        return found

    async def state(self, *queues: str) -> State:
        """As of one moment. Read it before the facts, so that they are at least as new."""
        plan = Plan().add("HGETALL", self.key("meta"))
        for service in queues:
            plan.add("HGETALL", self.key("queue", service))
        at_least = self._sequence
        meta, *marked = await self.redis.read(plan)
        fields = pairs(meta)
        generation = fields.get("generation", b"").decode()
        self.generation = self.generation or generation
        if not generation or generation != self.generation:
            raise self._replaced()
        with reading("settings or queues"):
            self.latest = await self._state_from(fields, dict(zip(queues, marked, strict=True)))
        if self.latest.sequence < at_least:
            raise self._replaced()
        self._sequence = max(self._sequence, self.latest.sequence)
        return self.latest

    def _replaced(self) -> StoreChangedError:
        return StoreChangedError(
            f"The store at {self.redis.where} was emptied, replaced or claimed."
        )

    async def _state_from(self, fields: dict[str, bytes], marked: Mapping[str, Any]) -> State:
        if (fingerprint := fields["tariff"]) not in self._tariffs:
            text = await self.redis.ask("HGET", self.key("tariffs"), fingerprint)
            self._tariffs[fingerprint] = parse_tariff(text.decode())
        first_gas_day = date.fromisoformat(fields["first_gas_day"].decode())
        return State(
            books=Books(
                self._tariffs[fingerprint],
                first_gas_day,
                _instant(fields.get("clock")),
                _controls(fields.get("controls", b"{}")),
            ),
            books_id=fields["books_id"].decode(),
            shards=int(fields["shards"]),
            sequence=int(fields.get("sequence", 0)),
            clock_sequence=int(fields.get("clock_sequence", 0)),
            clock_mode=fields.get("clock_mode", b"").decode(),
            target=_instant(fields.get("target")),
            recounts=json.loads(fields["recounts"]),
            rebuilding=fields["rebuilding"] == b"1",
            queues={
                service: {k: Mark(*map(int, v.split()[:2])) for k, v in pairs(items).items()}
                for service, items in marked.items()
            },
            fields=fields,
        )

    async def commit(self, write: Write) -> bool:
        """False if another worker got there first."""
        failed = await self.redis.write(write)
        if failed == 1:
            raise self._replaced()
        return not failed

    async def set(self, **fields: str | int) -> None:
        write = Write(self)
        write.set_fields(write.meta, fields)
        await self.commit(write)

    async def open_days(self, first: date = date.min, last: date = date.max) -> list[date]:
        bounds = first.toordinal(), last.toordinal()
        days = await self.redis.ask("ZRANGEBYSCORE", self.key("days"), *bounds)
        return [date.fromisoformat(day.decode()) for day in days]

    async def months(self, first_gas_day: date) -> list[str]:
        """Those that have open days, oldest first."""
        return sorted(set(map(month_of, await self.open_days(first_gas_day))))

    async def offsets(self, name: str = STORED) -> Offsets:
        return offsets_from(await self.redis.hash(self.key(name)))


def offsets_from(fields: Mapping[str, bytes]) -> Offsets:
    return {
        (topic, int(partition)): int(offset)
        for name, offset in fields.items()
        for topic, partition in [name.rsplit("/", 1)]
    }


def offset_fields(offsets: Offsets) -> dict[str, str]:
    return {f"{topic}/{partition}": str(at) for (topic, partition), at in offsets.items()}


def record_offsets(write: Write, offsets: Offsets, name: str = STORED) -> None:
    for field, offset in offset_fields(offsets).items():
        write.add("max", write.key(name), field, offset)
