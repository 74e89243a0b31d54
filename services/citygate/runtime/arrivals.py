"""One topic's records on their way in: each is checked alone, and a bad one is set aside."""

from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, Protocol, TypeVar

from citygate.messaging.kafka import Record
from citygate.rules.versions import Stamp
from citygate.runtime.system import System
from citygate.store.state import State, Write
from citygate_contracts import INPUTS, DeadLetter, Fact, InvalidMessageError, decode, parse_fact

T = TypeVar("T")
ClockAt = Callable[[int], datetime | None]
"""The books' clock when a record with this timestamp reached the system."""

_KEPT_BYTES = 4 * 1024 * 1024
_READABLE_BYTES = 64 * 1024


def record_id(record: Record) -> str:
    return f"{record.topic}/{record.partition}/{record.offset}"


def written_at(record: Record) -> datetime:
    """Limits on dates are judged as of then, so that a replay refuses the same records."""
    now = datetime.now(UTC)
    sane = 0 < record.timestamp < now.timestamp() * 1000
    return datetime.fromtimestamp(record.timestamp // 1000, UTC) if sane else now


def _text(raw: bytes | None) -> str | None:
    try:
        return raw.decode() if raw is not None and len(raw) <= _READABLE_BYTES else None
    except UnicodeDecodeError:
        return None


def dead_letter(record: Record, error: InvalidMessageError) -> DeadLetter:
    raw = record.value
    return DeadLetter(
        dead_letter_id=record_id(record),
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        field=error.faults[0].field,
        reason=str(error),
        value=_text(raw),
        value_base64=None if raw is None else b64encode(raw[:_KEPT_BYTES]).decode(),
        truncated=len(raw or b"") > _KEPT_BYTES,
    )


@dataclass
class Records:
    """Some records of one input, and those of them that have been refused."""

    name: str
    """The input's, such as `meter-reads`."""
    records: Sequence[Record]
    refused: list[DeadLetter] = field(default_factory=list, kw_only=True)

    def checked(
        self, parse: Callable[[dict[str, Any], date], T], only: Sequence[Record] | None = None
    ) -> Iterator[tuple[T, Record]]:
        for record in self.records if only is None else only:
            try:
                message = parse(decode(record.value), written_at(record).date())
            except InvalidMessageError as error:
                self.refuse(record, error)
            else:
                yield message, record

    def refuse(self, record: Record, error: InvalidMessageError) -> None:
        self.refused.append(dead_letter(record, error))

    def facts(self, only: Sequence[Record] | None = None) -> Iterator[tuple[Fact, Stamp]]:
        for fact, record in self.checked(partial(parse_fact, INPUTS[self.name]), only):
            yield fact, (record.timestamp, record.partition, record.offset)


@dataclass(kw_only=True)
class Arrivals(Records):
    """What a subscriber's handler is given."""

    system: System
    state: State
    write: Write
    """Committed with the records' offsets, once the handler has stored them."""
    clock_at: ClockAt
    bulk: bool
    """Many more records are waiting."""
    buffer: "Buffer | None"
    """The subscriber's, while there is a backlog."""


class Buffer(Protocol):
    """Where a handler may leave what it has checked, to be stored with later batches."""

    def add(self, arrivals: Arrivals) -> None: ...

    @property
    def is_full(self) -> bool: ...

    async def store(self, arrivals: Arrivals) -> None:
        """Everything that was added."""
