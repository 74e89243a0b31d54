"""Kafka as a set of logs: creating them, appending to them, and reading them from any offset.

Topic names here and above have no prefix; it is added and removed at this boundary.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Protocol

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.metadata import MetadataRequest

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging.connection import REQUEST_TIMEOUT_MS, client_options, explained, probe
from citygate.messaging.layout import MAX_RECORD_BYTES, PLANS
from citygate.messaging.workarounds import tolerate_odd_headers
from citygate.settings import Settings

Partition = tuple[str, int]
Offsets = dict[Partition, int]
Outgoing = tuple[str, bytes | None, bytes]
"""Topic, key and value."""

BATCH_RECORDS = 40_000
_DEADLINE_SECONDS = 2 * REQUEST_TIMEOUT_MS // 1000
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
    value: bytes | None


Batch = dict[str, list[Record]]
"""Records by topic."""


async def close_quietly(closing: Any) -> None:
    with suppress(errors.KafkaError, OSError):
        await asyncio.wait_for(closing, 3)


class Kafka:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.prefix = settings.topic_prefix
        self._admin = AIOKafkaAdminClient(**client_options(settings))
        self._client = AIOKafkaClient(**client_options(settings))
        # It learns of one topic at a time, and backs off after each.
        self._offsets = self._consumer(retry_backoff_ms=5)
        self._brokers, self.is_tansu = 1, False
        self._true_ends: dict[Partition, tuple[int, int]] = {}
        # Not idempotent: that producer can wedge, and every subscriber must drop repeats anyway.
        self._producer = AIOKafkaProducer(
            **client_options(settings),
            acks="all",
            enable_idempotence=False,
            max_batch_size=256 * 1024,
            max_request_size=MAX_RECORD_BYTES,
        )

    def _consumer(self, **options: Any) -> Any:
        return AIOKafkaConsumer(
            **client_options(self.settings),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=50,
            **options,
        )

    @classmethod
    @asynccontextmanager
    async def connect(cls, settings: Settings) -> AsyncIterator["Kafka"]:
        tolerate_odd_headers()
        await probe(settings)
        kafka = cls(settings)
        try:
            with explained(settings):
                for client in (kafka._admin, kafka._producer, kafka._offsets):
                    await client.start()
                await kafka._client.bootstrap()
                cluster = await kafka._metadata(())
            kafka._brokers = len(cluster["brokers"])
            kafka.is_tansu = str(cluster.get("cluster_id")).startswith("tansu")
            yield kafka
        finally:
            closing = [kafka._producer.stop(), kafka._offsets.stop()]
            closing += [kafka._admin.close(), kafka._client.close()]
            await asyncio.gather(*map(close_quietly, closing))

    def unprefixed(self, topic: str) -> str:
        return topic[len(self.prefix) :]

    def group(self, service: str) -> str:
        return f"{self.prefix}citygate.{service}"

    def _native(self, partition: Partition) -> Any:
        return TopicPartition(self.prefix + partition[0], partition[1])

    async def _metadata(self, topics: Iterable[str]) -> Any:
        """The admin client's methods either list a shared cluster's every topic, which is
        slow, or let a lax broker create the named ones with its own defaults."""
        names = [self.prefix + topic for topic in topics]
        request = MetadataRequest(names, allow_auto_topic_creation=False)
        return (await self._client.send(self._client.get_random_node(), request)).to_object()

    async def _described(self, topics: Iterable[str]) -> dict[str, list[int]]:
        """The partitions of those topics that exist and have leaders."""
        with explained(self.settings):
            described = (await self._metadata(topics))["topics"]
            for each in described:
                if each["error_code"] == errors.TopicAuthorizationFailedError.errno:
                    raise errors.TopicAuthorizationFailedError(each["topic"])
        return {
            self.unprefixed(each["topic"]): [part["partition"] for part in each["partitions"]]
            for each in described
            if each["partitions"] and all(part["leader"] >= 0 for part in each["partitions"])
        }

    def _new_topics(self, names: Iterable[str]) -> list[Any]:
        replicas = self.settings.replicas or min(max(self._brokers, 1), 3)
        # Kafka confirms before it syncs to disk, so a lone copy has to be synced at once.
        durable = {"flush.messages": "1"} if replicas == 1 else {}
        quorum = {"min.insync.replicas": "2" if replicas > 2 else "1"}
        return [
            NewTopic(
                self.prefix + name,
                self.settings.partitions if PLANS[name].partitioned else 1,
                replicas,
                topic_configs=PLANS[name].config
                | quorum
                | (durable if PLANS[name].is_record else {}),
            )
            for name in names
        ]

    async def ensure_topics(self, names: Collection[str] = tuple(PLANS)) -> None:
        with explained(self.settings):
            known = (await self._metadata(names))["topics"]
            existing = {each["topic"] for each in known if not each["error_code"]}
            if missing := [name for name in names if self.prefix + name not in existing]:
                response = await self._admin.create_topics(self._new_topics(missing))
                for topic, code, *why in response.topic_errors:
                    if code == errors.TopicAuthorizationFailedError.errno:
                        raise errors.TopicAuthorizationFailedError(topic)
                    if code not in (0, errors.TopicAlreadyExistsError.errno):
                        reason = (why and why[0]) or errors.for_code(code).__name__
                        raise RefusedError(f"Kafka would not create the topic {topic}: {reason}")
            async with asyncio.timeout(_DEADLINE_SECONDS):
                while len(await self._described(names)) < len(names):
                    await asyncio.sleep(0.05)

    async def expiring_topics(self) -> list[str]:
        """Those that must be kept forever and are not, as far as Kafka will say."""
        if self.is_tansu:
            return []
        names = [self.prefix + name for name, plan in PLANS.items() if plan.is_record]
        wanted = ("retention.ms", "retention.bytes", "cleanup.policy")
        resources = [
            ConfigResource(ConfigResourceType.TOPIC, name, dict.fromkeys(wanted)) for name in names
        ]
        with explained(self.settings):
            responses = await self._admin.describe_configs(resources)
        return sorted(
            resource[3]
            for response in responses
            for resource in response.resources
            if any(e[0] in wanted and e[1] not in ("-1", "delete", None) for e in resource[4])
        )

    async def _bounds(self, topics: Collection[str], ask: Any) -> Offsets:
        described = await self._described(topics)
        if len(described) < len(topics):
            absent = min(set(topics) - described.keys())
            raise UnreachableError(f"The topic {self.prefix}{absent} is missing or has no leader.")
        partitions = [(topic, number) for topic, own in described.items() for number in own]
        with explained(self.settings):
            found = await ask([self._native(partition) for partition in partitions])
        return {partition: found[self._native(partition)] for partition in partitions}

    async def ends(self, topics: Collection[str]) -> Offsets:
        ends = await self._bounds(topics, self._offsets.end_offsets)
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
        return await self._bounds(topics, self._offsets.beginning_offsets)

    async def committed(self, service: str, partitions: Iterable[Partition]) -> Offsets:
        if self.is_tansu:
            return {}
        native = {self._native(partition): partition for partition in partitions}
        with explained(self.settings):
            async with asyncio.timeout(_DEADLINE_SECONDS):
                while True:
                    with suppress(*_NO_COORDINATOR_YET):
                        found = await self._admin.list_consumer_group_offsets(
                            self.group(service), partitions=list(native)
                        )
                        return {native[each]: max(at.offset, 0) for each, at in found.items()}
                    await asyncio.sleep(0.02)

    async def publish(self, records: Iterable[Outgoing]) -> None:
        """Returns once Kafka has confirmed them all."""
        with explained(self.settings):
            async with asyncio.timeout(_DEADLINE_SECONDS):
                send = self._producer.send
                sent = [
                    await send(self.prefix + topic, value, key) for topic, key, value in records
                ]
                outcomes = await asyncio.gather(*sent, return_exceptions=True)
            for outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome

    async def read(
        self, ends: Offsets, starts: Mapping[Partition, int] | None = None
    ) -> AsyncGenerator[tuple[str, Sequence[Record]], None]:
        """Batches of one topic's records, from `starts` (or the beginning) up to `ends`."""
        starts = starts or {}
        left = {self._native(p): (starts.get(p, 0), end) for p, end in ends.items()}
        left = {native: bounds for native, bounds in left.items() if bounds[0] < bounds[1]}
        if not left:
            return
        consumer = self._consumer()
        try:
            with explained(self.settings):
                await consumer.start()
                consumer.assign(list(left))
                for native, (start, _) in left.items():
                    consumer.seek(native, start)
            while left:
                for native, records in (await self._next_batches(consumer, left)).items():
                    yield self.unprefixed(native.topic), records
        finally:
            await close_quietly(consumer.stop())

    async def _next_batches(
        self, consumer: Any, left: dict[Any, tuple[int, int]]
    ) -> dict[Any, list[Record]]:
        """Takes the partitions that reach their end out of `left`."""
        with explained(self.settings):
            async with asyncio.timeout(_DEADLINE_SECONDS):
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
        ends = await self.ends(topics)
        starts = {partition: max(end - records, 0) for partition, end in ends.items()}
        return [record async for _, batch in self.read(ends, starts) for record in batch]
