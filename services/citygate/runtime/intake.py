"""The one path that every input takes: check, store, dead-letter, mark, and only then commit."""

import time
from collections.abc import Container, Sequence
from itertools import groupby
from operator import attrgetter

import structlog

from citygate.errors import DamagedStoreError
from citygate.messaging.kafka import Offsets, Record
from citygate.runtime.arrivals import Arrivals, Buffer, ClockAt
from citygate.runtime.dead_letters import dead_letter, publish_dead_letters
from citygate.runtime.rounds import described, is_servers_fault
from citygate.runtime.router import Subscriber
from citygate.runtime.system import System
from citygate.store import monitoring
from citygate.store.state import Write, record_offsets
from citygate.store.steps import Writes
from citygate_contracts import DeadLetter, InvalidMessageError
from citygate_contracts.parsing import Fault

BULK_RECORDS = 5000
"""With more than this many records waiting, a topic has a backlog."""
MOST_FAILED = 5
"""Open dead letters of valid records. One more is no stray record, but a bug of our own."""

log = structlog.get_logger()


class IntakeStoppedError(Exception):
    """The records in hand can be neither stored nor set aside."""


class Intake:
    """One topic's way in. Records count as stored only once their offsets are in the store."""

    def __init__(
        self,
        system: System,
        topic: str,
        subscriber: Subscriber,
        clock_at: ClockAt | None = None,
        reported: Container[str] = (),
    ) -> None:
        self._system, self._topic, self._subscriber = system, topic, subscriber
        self._clock_at, self._reported = clock_at, reported
        self._buffer: Buffer | None = None
        self._starts: Offsets = {}
        self.in_hand: Offsets = {}
        """Up to where records were taken that are not yet stored."""
        self._since_ms, self._due = 0, 0.0
        self.refused = 0

    async def take(self, records: Sequence[Record], *, bulk: bool) -> None:
        """In a backlog the records may stay in the buffer, until it is full or has waited long."""
        if records and not self.in_hand:
            # Buffering shows no progress, and must not be taken for a stall.
            self._due = time.monotonic() + self._system.settings.stall_seconds / 4
            self._since_ms = max(records[0].timestamp, 1)
        for number, run in groupby(records, attrgetter("partition")):
            own = list(run)
            self._starts.setdefault((self._topic, number), own[0].offset)
            self.in_hand[self._topic, number] = own[-1].offset + 1
        try:
            write, stored = await self._handle(records, bulk=bulk, may_wait=bulk)
        except Exception as error:
            if is_servers_fault(error):
                raise
            log.exception("intake_failed", topic=self._topic)
            await self.sift()
        else:
            if stored:
                await self._finish(write)

    async def _handle(
        self, records: Sequence[Record], *, bulk: bool, may_wait: bool
    ) -> tuple[Write, bool]:
        """Returns what is left to commit, and whether all is stored."""
        system, new_buffer = self._system, self._subscriber.buffer
        buffer = self._buffer or (new_buffer() if new_buffer and may_wait else None)
        state = await system.store.state()
        arrivals = Arrivals(
            self._topic.removeprefix("gas."),
            records,
            system=system,
            state=state,
            write=Write(system.store, self._since_ms),
            clock_at=self._clock_at or (lambda _: state.books.now),
            bulk=bulk,
            buffer=buffer,
        )
        # Only a buffer that is meant to wait is kept, never one that a failure left half stored.
        self._buffer = None
        if records:
            await self._subscriber.handler(arrivals)
        if waits := buffer and may_wait and not buffer.is_full and time.monotonic() < self._due:
            self._buffer = buffer
        elif buffer:
            await buffer.store(arrivals)
        await self._report(arrivals.refused)
        return arrivals.write, not waits

    async def _report(self, refused: Sequence[DeadLetter]) -> None:
        if not (letters := [each for each in refused if each.dead_letter_id not in self._reported]):
            return
        await publish_dead_letters(self._system.kafka, letters)
        writes = Writes(self._system.store, self._system.commit)
        for letter in letters:
            monitoring.record_dead_letter(await writes.room(), letter)
        await writes.flush()
        self.refused += len(letters)
        first = letters[0]
        log.warning(
            "dead_letters", count=len(letters), first=first.dead_letter_id, why=first.reason
        )

    async def _finish(self, write: Write) -> None:
        record_offsets(write, self.in_hand)
        for fault in self.faults & self._system.store.latest.faults.keys():
            write.set_fault(fault, None)
        await self._system.commit(write)
        self._starts, self.in_hand = {}, {}

    @property
    def faults(self) -> set[str]:
        """The names under which a failure of the records in hand is recorded."""
        return {f"intake_stopped/{topic}/{number}" for topic, number in self.in_hand}

    async def sift(self) -> None:
        """Take the records in hand again, setting aside those that make the handler raise."""
        system, self._buffer = self._system, None
        earlier = sum(map(len, (await monitoring.failed_records(system.store)).values()))
        failed: list[DeadLetter] = []
        async for _, records in system.kafka.read(self.in_hand, self._starts):
            await self._halve(records, failed, MOST_FAILED - earlier)
        await self.set_aside(failed)
        await self._finish(Write(system.store))

    async def set_aside(self, failed: Sequence[DeadLetter]) -> None:
        await self._report(failed)

    async def _halve(self, records: Sequence[Record], failed: list[DeadLetter], most: int) -> None:
        try:
            write, _ = await self._handle(records, bulk=True, may_wait=False)
        except Exception as error:
            if is_servers_fault(error):
                raise
            why, is_damage = described(error), isinstance(error, DamagedStoreError)
        else:
            await self._system.commit(write)
            return
        if is_damage or (len(records) == 1 and len(failed) >= most):
            raise IntakeStoppedError(why)
        if len(records) == 1:
            reason = Fault(None, f"{monitoring.FAILED}: {why[:300]}")
            failed.append(dead_letter(records[0], InvalidMessageError(reason)))
            return
        for half in (records[: len(records) // 2], records[len(records) // 2 :]):
            await self._halve(half, failed, most)
