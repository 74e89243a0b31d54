"""What a rebuild needs besides the inputs and the outputs, kept on one topic."""

from dataclasses import dataclass
from datetime import date, datetime

import msgspec
from msgspec import Struct

from citygate.errors import RefusedError
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import BOOKS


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


Entry = Opened | TariffApplied | ClockMoved | ClockModeSet | DeadLettersResolved
_DECODER = msgspec.json.Decoder(Entry)


@dataclass
class Journal:
    opened: Opened
    """Of services that open the books together, the first on the topic wins."""
    tariff: str
    clocks: list[tuple[int, datetime]]
    """Each time that the clock was given, after the Kafka timestamp at which it was."""
    resolved: set[str]
    clock_mode: str = ""

    def clock_at(self, timestamp: int | None = None) -> datetime | None:
        earlier = (now for at, now in self.clocks if timestamp is None or at < timestamp)
        return max(earlier, default=None)


async def append(kafka: Kafka, entry: Entry) -> None:
    await kafka.publish([(BOOKS, None, msgspec.json.encode(entry))])


async def read_journal(kafka: Kafka) -> Journal | None:
    journal = None
    async for _, records in kafka.read(await kafka.ends([BOOKS])):
        for record in records:
            try:
                entry = _DECODER.decode(record.value or b"")
            except msgspec.DecodeError:
                raise RefusedError(
                    f"Offset {record.offset} of {kafka.prefix}{BOOKS} is not of this release: a "
                    "newer Citygate, or something else, wrote it."
                ) from None
            if isinstance(entry, Opened):
                journal = journal or Journal(entry, entry.tariff, [], set())
            elif journal and isinstance(entry, TariffApplied):
                journal.tariff = entry.tariff
            elif journal and isinstance(entry, ClockMoved):
                journal.clocks.append((record.timestamp, entry.now))
            elif journal and isinstance(entry, ClockModeSet):
                journal.clock_mode = entry.mode
            elif journal and isinstance(entry, DeadLettersResolved):
                journal.resolved.update(entry.ids)
    return journal
