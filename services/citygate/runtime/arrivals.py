"""One topic's records on their way in: each is checked alone, and a bad one is set aside."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, Protocol, TypeVar

from citygate.messaging.kafka import Record
from citygate.rules.versions import Stamp
from citygate.runtime.dead_letters import dead_letter
from citygate.runtime.system import System
from citygate.store.state import State, Write
from citygate_contracts import INPUTS, DeadLetter, Fact, InvalidMessageError, decode, parse_fact

T = TypeVar("T")
ClockAt = Callable[[int], datetime | None]
"""The books' clock when a record with this timestamp reached the system."""


def written_at(record: Record) -> datetime:
    """Limits on dates are judged as of then, so that a replay refuses the same records."""
    now = datetime.now(UTC)
    sane = 0 < record.timestamp < now.timestamp() * 1000
    return datetime.fromtimestamp(record.timestamp // 1000, UTC) if sane else now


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
