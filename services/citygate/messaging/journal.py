"""What a rebuild needs besides the inputs and the outputs, kept on one topic."""

from dataclasses import dataclass, field
from datetime import date, datetime
from heapq import merge
from operator import attrgetter

import msgspec
from msgspec import Struct

from citygate.errors import RefusedError
from citygate.messaging.decisions import Decision, Entered, MonthClosed, Signed
from citygate.messaging.kafka import Kafka, Offsets, Record
from citygate.messaging.layout import BOOKS, CLOSING, REQUIRED


class Opened(Struct, tag="opened"):
    books_id: str
    first_gas_day: date
    shards: int
    tariff: str


class TariffApplied(Struct, tag="tariff"):
    tariff: str


class ClockMoved(Struct, tag="clock"):
    now: datetime


class ClockModeSet(Struct, tag="clock_mode"):
    mode: str


class DeadLettersResolved(Struct, tag="resolved"):
    ids: list[str]


class PartitionsFixed(Struct, tag="partitions"):
    """Keys stay spread over so many partitions, or a line's revisions could come out of order."""

    counts: dict[str, int]


class StoreClaimed(Struct, tag="generation"):
    """From here on, only a store of this generation may publish."""

    generation: str


class Delivered(Struct, tag="delivered"):
    """The facts of so many entries are on their topics."""

    entries: int


class Archived(Struct, tag="archived"):
    """What is out of Redis from here on."""

    months: list[str]
    """Those whose reads are."""
    kept_from: str
    """The ledger entries of every month before this one are."""


Entry = (
    Opened
    | TariffApplied
    | ClockMoved
    | ClockModeSet
    | DeadLettersResolved
    | PartitionsFixed
    | StoreClaimed
    | Delivered
    | Archived
    | Decision
)
_DECODER = msgspec.json.Decoder(Entry)


@dataclass
class Journal:
    opened: Opened
    """Of services that open the books together, the first on the topic wins."""
    tariffs: list[str]
    clocks: list[tuple[int, datetime]] = field(default_factory=list)
    """Each time that the clock was given, after the Kafka timestamp at which it was."""
    resolved: set[str] = field(default_factory=set)
    clock_mode: str = ""
    partitions: dict[str, int] = field(default_factory=dict)
    generation: str = ""
    decisions: list[Decision] = field(default_factory=list)
    closes: dict[str, MonthClosed] = field(default_factory=dict)
    entries: list[Entered] = field(default_factory=list)
    delivered: int = 0
    archived: Archived | None = None
    ends: Offsets = field(default_factory=dict)
    """How far it has been read."""

    @property
    def tariff(self) -> str:
        return self.tariffs[-1]

    def clock_at(self, timestamp: int | None = None) -> datetime | None:
        earlier = (now for at, now in self.clocks if timestamp is None or at < timestamp)
        return max(earlier, default=None)

    def follow(self, entry: Entry, timestamp: int) -> None:
        match entry:
            case TariffApplied():
                self.tariffs.append(entry.tariff)
            case ClockMoved():
                self.clocks.append((timestamp, entry.now))
            case ClockModeSet():
                self.clock_mode = entry.mode
            case DeadLettersResolved():
                self.resolved.update(entry.ids)
            case PartitionsFixed():
                self.partitions = entry.counts | self.partitions
            case StoreClaimed():
                self.generation = entry.generation
            case MonthClosed():
                if entry.after == max(self.closes, default=""):
                    self.closes[entry.month] = entry
                    self.decisions.append(entry)
            case Entered():
                if entry.after == len(self.entries):
                    self.entries.append(entry)
                    self.decisions.append(entry)
            case Delivered():
                self.delivered = max(self.delivered, entry.entries)
            case Archived():
                self.archived = entry
            case Signed():
                self.decisions.append(entry)


async def append(kafka: Kafka, entry: Entry) -> None:
    await kafka.publish([(BOOKS, None, msgspec.json.encode(entry))], partition=0)


async def read_journal(kafka: Kafka, earlier: Journal | None = None) -> Journal | None:
    """Given an earlier reading, it brings that one up to date."""
    journal, ends = earlier, await kafka.ends([BOOKS])
    starts = journal.ends if journal else {}
    partitions: dict[int, list[Record]] = {}
    async for _, records in kafka.read(ends, starts):
        partitions.setdefault(records[0].partition, []).extend(records)
    # An earlier release wrote to any partition of a topic that somebody else had made.
    for record in merge(*partitions.values(), key=attrgetter("timestamp")):
        try:
            entry = _DECODER.decode(record.value or b"")
        except msgspec.DecodeError:
            raise RefusedError(
                f"Offset {record.offset} of {kafka.prefix}{BOOKS} is not of this release: a "
                "newer Citygate, or something else, wrote it."
            ) from None
        if journal:
            journal.follow(entry, record.timestamp)
        elif isinstance(entry, Opened):
            journal = Journal(entry, [entry.tariff])
    if journal:
        journal.ends = ends
    return journal


def topics_in_use(journal: Journal | None) -> list[str]:
    return [*REQUIRED, *(CLOSING if journal and journal.closes else ())]
