"""One topic's records on their way in: each is checked alone, and a bad one is set aside."""

from base64 import b64encode
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, Protocol, TypeVar

from citygate.messaging.kafka import Record
from citygate.rules.versions import Stamp
from citygate.runtime.pile import Pile
from citygate.runtime.point_facts import Sections
from citygate.store.shards import Shard
from citygate.store.state import State, Write
from citygate_contracts import DeadLetter, Fact, Input, InvalidMessageError, decode, parse_fact

T = TypeVar("T")

_KEPT_BYTES = 4 * 1024 * 1024
_READABLE_BYTES = 64 * 1024


class PointStorer(Protocol):
    def __call__(self, shard: Shard, arrived: Sections[Any], *, bulk: bool) -> Awaitable[None]: ...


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
        dead_letter_id=f"{record.topic}/{record.partition}/{record.offset}",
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
class Arrivals:
    records: Sequence[Record]
    state: State
    write: Write
    """Committed with the records' offsets, once the handler has stored them."""
    clock_at: Callable[[int], datetime | None]
    """The books' clock when a record with this timestamp reached the system."""
    bulk: bool = False
    """Many more records are waiting."""
    divert: PointStorer | None = None
    """For a restore, which stores service points' facts in its own way."""
    pile: Pile = field(default_factory=Pile)
    """Where a handler may leave what it has checked, to store it with a later batch."""
    refused: list[DeadLetter] = field(default_factory=list)

    def checked(
        self, parse: Callable[[dict[str, Any], date], T], records: Sequence[Record] | None = None
    ) -> Iterator[tuple[T, Record]]:
        for record in self.records if records is None else records:
            try:
                message = parse(decode(record.value), written_at(record).date())
            except InvalidMessageError as error:
                self.refuse(record, error)
            else:
                yield message, record

    def refuse(self, record: Record, error: InvalidMessageError) -> None:
        self.refused.append(dead_letter(record, error))

    def facts(
        self, kind: Input, records: Sequence[Record] | None = None
    ) -> Iterator[tuple[Fact, Stamp]]:
        for fact, record in self.checked(lambda data, day: parse_fact(kind, data, day), records):
            yield fact, (record.timestamp, record.partition, record.offset)
