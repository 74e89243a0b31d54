"""A service's FastStream app: one consumer group, batches of raw records, explicit commits."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from typing import Any, Protocol

from aiokafka import TopicPartition, errors
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker
from faststream.kafka.message import FAKE_CONSUMER, KafkaMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from citygate.messaging.connection import REQUEST_TIMEOUT_MS, explained, security
from citygate.messaging.kafka import BATCH_RECORDS, Batch, Kafka, close_quietly
from citygate.settings import Settings


class Receiver(Protocol):
    async def hurry(self, batch: Batch, *, queued: bool) -> bool:
        """Called as records arrive; `queued` ones have a wait ahead. True asks to cut it short."""

    async def take(self, batch: Batch, waiting: int, following: Batch) -> bool:
        """Called in their turn, with how many more wait, and those that the next call will have.

        Says whether the batch held any input.
        """

    @property
    def unfinished(self) -> Collection[str]:
        """The topics of which some records that were taken are not yet stored."""


_IDLE_COMMIT_SECONDS = 5
_FETCHED_RECORDS = 2500
_BATCH_BYTES = 16 * 1024 * 1024
_LONGEST_FETCH_SECONDS = 0.2
_LONGEST_REST_SECONDS = 0.2
_MECHANISMS = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}


def _security(settings: Settings) -> BaseSecurity:
    options = security(settings)
    tls: dict[str, Any] = {
        "ssl_context": options.get("ssl_context"),
        "use_ssl": "ssl_context" in options,
    }
    if mechanism := options.get("sasl_mechanism"):
        login = options["sasl_plain_username"], options["sasl_plain_password"]
        secured: BaseSecurity = _MECHANISMS[mechanism](*login, **tls)
        return secured
    return BaseSecurity(**tls)


async def _parse(records: Any) -> KafkaMessage:
    # FastStream's own parser drops a whole batch for one null or non-UTF-8 header.
    return KafkaMessage(raw_message=records, body=b"", consumer=FAKE_CONSUMER)


async def _decode(message: Any) -> Any:
    return [message.raw_message]


class _Feed:
    """FastStream fetches into a buffer while the batch before is being stored."""

    def __init__(self, kafka: Kafka, receiver: Receiver) -> None:
        self._kafka, self._receiver = kafka, receiver
        self._batch: Batch = {}
        self._offsets: dict[Any, int] = {}
        self._bytes, self._busy, self._commit_due = 0, False, 0.0
        self._failure: Exception | None = None
        self._arrived, self._taken, self._pressed = (asyncio.Event() for _ in range(3))
        self._consumer: Any = None

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self._arrived.set()

    def watch(self, consumer: Any) -> Any:
        """FastStream goes on after a failed poll, which may have dropped other partitions' records,
        and after an empty one it sleeps, deaf to new ones. So it is shown neither."""
        poll = consumer.getmany

        async def records(max_records: int, **_: object) -> Any:
            # When records lie untaken for this long, aiokafka fetches for the other partitions
            # alone. If those are idle, the busy ones stall for that fetch's whole wait. It has no
            # option for this, and its own value is a tenth of a second.
            consumer._fetcher._prefetch_backoff = 60
            try:
                while not (found := await poll(timeout_ms=60_000, max_records=max_records)):
                    pass
            except Exception as error:
                self._fail(error)
                await asyncio.Future()
            return found

        consumer.getmany, self._consumer = records, consumer
        return consumer

    async def on_records(self, body: Any) -> None:
        batch: Batch = {}
        for (topic, partition), group in groupby(body[0], attrgetter("topic", "partition")):
            own = batch.setdefault(self._kafka.unprefixed(topic), [])
            own.extend(group)
            self._offsets[TopicPartition(topic, partition)] = own[-1].offset + 1
        for topic, own in batch.items():
            self._batch.setdefault(topic, []).extend(own)
        self._bytes += sum([len(record.value) for record in body[0] if record.value])
        self._arrived.set()
        backlog = len(body[0]) == _FETCHED_RECORDS
        try:
            if await self._receiver.hurry(batch, queued=self._busy and not backlog):
                self._pressed.set()
        except Exception as error:
            # FastStream would swallow it.
            self._fail(error)
        if sum(map(len, self._batch.values())) >= BATCH_RECORDS or self._bytes > _BATCH_BYTES:
            self._taken.clear()
            await self._taken.wait()
        if backlog:
            # Fetching a backlog never waits, and would keep all other work off the event loop.
            await asyncio.sleep(0)

    async def _finish(self, offsets: dict[Any, int], *, held_input: bool) -> None:
        """An offset is committed only here, after its record has been stored."""
        for partition in list(offsets):
            if self._kafka.unprefixed(partition.topic) in self._receiver.unfinished:
                self._offsets.setdefault(partition, offsets.pop(partition))
        if not offsets or not (held_input or time.monotonic() > self._commit_due):
            return
        self._commit_due = time.monotonic() + _IDLE_COMMIT_SECONDS
        # After a rebalance the new owner takes these records again, which changes nothing.
        with (
            explained(self._kafka.settings),
            suppress(errors.CommitFailedError, errors.IllegalStateError),
        ):
            assigned = self._consumer.assignment()
            await self._consumer.commit({p: at for p, at in offsets.items() if p in assigned})

    async def drain(self) -> None:
        consumer = self._consumer
        while await self._arrived.wait():
            if self._failure:
                with explained(self._kafka.settings):
                    raise self._failure
            batch, offsets, self._batch, self._offsets = self._batch, self._offsets, {}, {}
            self._arrived.clear()
            self._pressed.clear()
            self._taken.set()
            self._bytes, self._busy, began = 0, True, time.monotonic()
            waiting = sum(
                max((consumer.highwater(partition) or 0) - offset, 0)
                for partition, offset in offsets.items()
                if partition in consumer.assignment()
            )
            if waiting >= _FETCHED_RECORDS:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._arrived.wait(), _LONGEST_FETCH_SECONDS)
            held_input = await self._receiver.take(batch, waiting, self._batch)
            await self._finish(offsets, held_input=held_input)
            if held_input and waiting < _FETCHED_RECORDS:
                # A small batch costs nearly as much as a large one, so let a steady flow gather.
                rest = min(2 * (time.monotonic() - began), _LONGEST_REST_SECONDS)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._pressed.wait(), rest)
            self._busy = False


async def subscribe(
    kafka: Kafka, service: str, topics: Collection[str], receiver: Receiver, joined: asyncio.Event
) -> None:
    """Runs until it is cancelled or fails."""
    settings = kafka.settings
    broker = KafkaBroker(
        settings.kafka,
        client_id=f"citygate-{service}",
        security=_security(settings),
        request_timeout_ms=REQUEST_TIMEOUT_MS,
        metadata_max_age_ms=20_000,
        consumer_only=True,
        allow_auto_create_topics=False,
        apply_types=False,
        graceful_timeout=0.1,
        logger=logging.getLogger("citygate.faststream"),
        log_level=logging.DEBUG,
    )
    feed = _Feed(kafka, receiver)
    subscriber = broker.subscriber(
        *(kafka.prefix + topic for topic in topics),
        batch=True,
        group_id=kafka.group(service),
        group_instance_id=settings.worker_id or None,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        ack_policy=AckPolicy.MANUAL,
        max_records=_FETCHED_RECORDS,
        # Tansu sits out the whole wait, where Kafka answers as soon as a record comes.
        fetch_max_wait_ms=50 if kafka.is_tansu else 2000,
        # An idle fetcher would otherwise wake five times a second.
        consumer_timeout_ms=10_000,
        session_timeout_ms=settings.session_timeout_ms,
        heartbeat_interval_ms=settings.session_timeout_ms // 4,
        parser=_parse,
        decoder=_decode,
        no_reply=True,
    )
    subscriber(feed.on_records)
    app = FastStream(broker, logger=None)
    try:
        with explained(settings):
            build = await broker.connect()
            broker.config.broker_config.builder = lambda **options: feed.watch(build(**options))
            await app.start()
        joined.set()
        await feed.drain()
    finally:
        await close_quietly(app.stop())
