"""Kafka as a set of logs: appending to them, and reading them from any offset.

Topic names here and above have no prefix; it is added and removed at this boundary.
"""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from operator import attrgetter
from typing import Any, Protocol

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from citygate.errors import UnreachableError
from citygate.messaging.brokers import Brokers
from citygate.messaging.connection import (
    DEADLINE_SECONDS,
    REQUEST_TIMEOUT_MS,
    close_quietly,
    explained,
)
from citygate.messaging.layout import MAX_RECORD_BYTES
from citygate.messaging.workarounds import tolerate_odd_headers
from citygate.racing import watched
from citygate.settings import Settings

Partition = tuple[str, int]
Offsets = dict[Partition, int]
Outgoing = tuple[str, bytes | None, bytes]
"""Topic, key and value."""

BATCH_RECORDS = 40_000
_NO_COORDINATOR_YET = (
    errors.GroupCoordinatorNotAvailableError,
    errors.GroupLoadInProgressError,
    errors.NotCoordinatorForGroupError,
)
"""A broker sets up its consumer groups only when it is first asked about one."""


class Record(Protocol):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


Batch = dict[str, list[Record]]
"""Records by topic."""


async def confirmed(sent: Iterable[asyncio.Future[Any]]) -> list[Any]:
    """Where each record was written. The first failure is raised once all have ended."""
    outcomes = await asyncio.gather(*sent, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes


def _is_due(spans: deque[range], offset: int) -> bool:
    """Forgets the spans that lie before the offset."""
    while spans and spans[0].stop <= offset:
        spans.popleft()
    return bool(spans) and offset in spans[0]


class Kafka:
    """With `aborted`, a method also sees the records of transactions that did not commit."""

    def __init__(self, settings: Settings, brokers: Brokers, *, is_tansu: bool) -> None:
        self.settings, self.prefix = settings, settings.topic_prefix
        self.brokers, self.is_tansu = brokers, is_tansu
        self.admin = AIOKafkaAdminClient(**brokers.client_options())
        # Each learns of one topic at a time, and backs off after each.
        self._offsets = {each: self._consumer(each, retry_backoff_ms=5) for each in (False, True)}
        self._true_ends: dict[Partition, tuple[int, int]] = {}
        # Not idempotent: that producer can wedge, and every subscriber must drop repeats anyway.
        self._producer = self.producer(enable_idempotence=False)

    def producer(self, **options: Any) -> Any:
        return AIOKafkaProducer(
            **self.brokers.client_options(),
            acks="all",
            max_batch_size=256 * 1024,
            max_request_size=MAX_RECORD_BYTES,
            **options,
        )

    def _consumer(self, aborted: bool = False, **options: Any) -> Any:
        return AIOKafkaConsumer(
            **self.brokers.client_options(),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_uncommitted" if aborted else "read_committed",
            fetch_max_wait_ms=50,
            **options,
        )

    @classmethod
    @asynccontextmanager
    async def connect(cls, settings: Settings, *, watch: bool = False) -> AsyncIterator["Kafka"]:
        """With `watch`, the loss of any broker ends the block, for a caller that starts over."""
        tolerate_odd_headers()
        brokers, closing = Brokers(settings), []
        try:
            cluster_id = str((await brokers.metadata()).get("cluster_id"))
            kafka = cls(settings, brokers, is_tansu=cluster_id.startswith("tansu"))
            clients = kafka._producer, *kafka._offsets.values()
            closing = [kafka.admin.close, *(client.stop for client in clients)]
            async with watched(brokers.watch()) if watch else nullcontext():
                with explained(settings):
                    for client in (kafka.admin, *clients):
                        await client.start()
                yield kafka
        finally:
            brokers.close()
            await asyncio.gather(*(close_quietly(close()) for close in closing))

    def unprefixed(self, topic: str) -> str:
        return topic[len(self.prefix) :]

    def group(self, service: str) -> str:
        """Also the transactional id of the service's relay."""
        return f"{self.prefix}citygate.{service}"

    def _native(self, partition: Partition) -> Any:
        return TopicPartition(self.prefix + partition[0], partition[1])

    async def described(self, topics: Iterable[str]) -> dict[str, list[dict[str, Any]]]:
        """The partitions of those topics that exist, each with its `leader` and `replicas`."""
        found = (await self.brokers.metadata(self.prefix + topic for topic in topics))["topics"]
        with explained(self.settings):
            for each in found:
                if each["error_code"] == errors.TopicAuthorizationFailedError.errno:
                    raise errors.TopicAuthorizationFailedError(each["topic"])
        return {self.unprefixed(t["topic"]): t["partitions"] for t in found if t["partitions"]}

    async def leaders(self, topics: Collection[str]) -> dict[Partition, int]:
        described = await self.described(topics)
        for topic in sorted(topics):
            if topic not in described or any(part["leader"] < 0 for part in described[topic]):
                raise UnreachableError(
                    f"The topic {self.prefix}{topic} is missing or has no leader."
                )
        return {(t, part["partition"]): part["leader"] for t in topics for part in described[t]}

    async def _bounds(self, topics: Collection[str], ask: Any) -> Offsets:
        partitions = await self.leaders(topics)
        with explained(self.settings):
            found = await ask([self._native(partition) for partition in partitions])
        return {partition: found[self._native(partition)] for partition in partitions}

    async def ends(self, topics: Collection[str], *, aborted: bool = False) -> Offsets:
        ends = await self._bounds(topics, self._offsets[aborted].end_offsets)
        return await self._past_last_batches(ends) if self.is_tansu else ends

    async def _past_last_batches(self, ends: Offsets) -> Offsets:
        """Tansu gives as a partition's end the offset after the first record of its last batch."""
        known = self._true_ends

        async def look(partition: Partition, end: int) -> None:
            consumer = self._consumer()
            try:
                await consumer.start()
                consumer.assign([native := self._native(partition)])
                consumer.seek(native, end - 1)
                records = (await consumer.getmany(timeout_ms=REQUEST_TIMEOUT_MS)).get(native)
                known[partition] = end, records[-1].offset + 1 if records else end
            finally:
                await close_quietly(consumer.stop())

        with explained(self.settings):
            moved = {p: end for p, end in ends.items() if end and known.get(p, (0,))[0] < end}
            await asyncio.gather(*(look(partition, end) for partition, end in moved.items()))
        return {p: max(end, known.get(p, (0, 0))[1]) for p, end in ends.items()}

    async def starts(self, topics: Collection[str]) -> Offsets:
        return await self._bounds(topics, self._offsets[False].beginning_offsets)

    async def committed(self, service: str, partitions: Iterable[Partition]) -> Offsets:
        if self.is_tansu:
            return {}
        native = {self._native(partition): partition for partition in partitions}
        with explained(self.settings):
            async with asyncio.timeout(DEADLINE_SECONDS):
                while True:
                    with suppress(*_NO_COORDINATOR_YET):
                        found = await self.admin.list_consumer_group_offsets(
                            self.group(service), partitions=list(native)
                        )
                        return {native[each]: max(at.offset, 0) for each, at in found.items()}
                    await asyncio.sleep(0.02)

    async def publish(self, records: Iterable[Outgoing], partition: int | None = None) -> list[Any]:
        """Returns once Kafka has confirmed them all, with the `partition` and `offset` of each."""
        with explained(self.settings):
            async with asyncio.timeout(DEADLINE_SECONDS):
                send, prefix = self._producer.send, self.prefix
                return await confirmed(
                    [await send(prefix + t, value, key, partition) for t, key, value in records]
                )

    async def read(
        self, ends: Offsets, starts: Mapping[Partition, int] | None = None, *, aborted: bool = False
    ) -> AsyncGenerator[tuple[str, Sequence[Record]], None]:
        """Batches of one topic's records, from `starts` (or the beginning) up to `ends`."""
        starts = starts or {}
        left = {self._native(p): (starts.get(p, 0), end) for p, end in ends.items()}
        left = {native: bounds for native, bounds in left.items() if bounds[0] < bounds[1]}
        if not left:
            return
        async with self._reading(left, aborted) as consumer:
            while left:
                for native, records in (await self._next_batches(consumer, left)).items():
                    yield self.unprefixed(native.topic), records

    async def read_spans(
        self, spans: Mapping[Partition, Iterable[range]], *, aborted: bool = False
    ) -> AsyncGenerator[tuple[str, Sequence[Record]], None]:
        """Only these offsets, each once, with no reading of what lies far between them."""
        due = {
            self._native(p): deque(sorted(own, key=attrgetter("start"))) for p, own in spans.items()
        }
        left = {n: (own[0].start, max(each.stop for each in own)) for n, own in due.items() if own}
        if not left:
            return
        async with self._reading(left, aborted) as consumer:
            while left:
                for native, records in (await self._next_batches(consumer, left)).items():
                    wanted = [each for each in records if _is_due(due[native], each.offset)]
                    after = records[-1].offset + 1
                    if native in left and not _is_due(due[native], after) and due[native]:
                        consumer.seek(native, due[native][0].start)
                    if wanted:
                        yield self.unprefixed(native.topic), wanted

    @asynccontextmanager
    async def _reading(
        self, bounds: dict[Any, tuple[int, int]], aborted: bool
    ) -> AsyncIterator[Any]:
        consumer = self._consumer(aborted)
        try:
            with explained(self.settings):
                await consumer.start()
                consumer.assign(list(bounds))
                for native, (start, _) in bounds.items():
                    consumer.seek(native, start)
            yield consumer
        finally:
            await close_quietly(consumer.stop())

    async def _next_batches(
        self, consumer: Any, left: dict[Any, tuple[int, int]]
    ) -> dict[Any, list[Record]]:
        """Takes the partitions that reach their end out of `left`."""
        with explained(self.settings):
            async with asyncio.timeout(DEADLINE_SECONDS):
                while True:
                    found = await consumer.getmany(timeout_ms=100, max_records=BATCH_RECORDS)
                    batches = {
                        native: own
                        for native, records in found.items()
                        if (own := [r for r in records if r.offset < left[native][1]])
                    }
                    for native, (_, end) in list(left.items()):
                        if await consumer.position(native) >= end:
                            consumer.pause(native)
                            del left[native]
                    if found or not left:
                        return batches

    async def tails(self, topics: Collection[str], records: int) -> list[Record]:
        ends = await self.ends(topics, aborted=True)
        starts = {partition: max(end - records, 0) for partition, end in ends.items()}
        return [each async for _, batch in self.read(ends, starts, aborted=True) for each in batch]
