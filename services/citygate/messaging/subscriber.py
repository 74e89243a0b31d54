"""A service's FastStream app: one consumer group, batches of raw records, explicit commits."""

import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import groupby
from operator import attrgetter
from typing import Any

from aiokafka import TopicPartition, errors
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker
from faststream.kafka.message import FAKE_CONSUMER, KafkaMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from citygate.messaging.connection import REQUEST_TIMEOUT_MS, explained, security
from citygate.messaging.kafka import BATCH_RECORDS, Batch, Kafka, Record, close_quietly
from citygate.settings import Settings

Handler = Callable[[Batch, int], Awaitable[bool]]
"""Given a batch and how many records wait behind it. Says whether the batch held any input."""

# After an empty poll FastStream sleeps for as long again, deaf to new records. So never time out.
_NEVER_MS = 3 * 10**12
_IDLE_COMMIT_SECONDS = 5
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
    def __init__(self, kafka: Kafka, handle: Handler, fail: Callable[[Exception], None]) -> None:
        self._kafka, self._handle, self._fail = kafka, handle, fail
        self._failed = False
        self._committed_at = 0.0
        self.subscriber: Any = None

    async def on_batch(self, body: Any) -> None:
        # FastStream swallows a handler's exception and goes on to the next batch. Once one has
        # failed nothing more is handled or committed, and the service starts over.
        if not self._failed:
            try:
                await self._process(body[0], self.subscriber.consumer)
            except Exception as error:
                self._failed = True
                self._fail(error)

    async def _process(self, records: Sequence[Record], consumer: Any) -> None:
        batch: Batch = {}
        offsets = {}
        for (topic, partition), group in groupby(records, attrgetter("topic", "partition")):
            own = batch.setdefault(self._kafka.unprefixed(topic), [])
            own.extend(group)
            offsets[TopicPartition(topic, partition)] = own[-1].offset + 1
        waiting = sum(
            max((consumer.highwater(partition) or 0) - offset, 0)
            for partition, offset in offsets.items()
            if partition in consumer.assignment()
        )
        held_input = await self._handle(batch, waiting)
        if held_input or time.monotonic() > self._committed_at + _IDLE_COMMIT_SECONDS:
            self._committed_at = time.monotonic()
            # After a rebalance the new owner takes these records again, which changes nothing.
            with (
                explained(self._kafka.settings),
                suppress(errors.CommitFailedError, errors.IllegalStateError),
            ):
                await consumer.commit(offsets)


@asynccontextmanager
async def subscribed(
    kafka: Kafka,
    service: str,
    topics: Collection[str],
    handle: Handler,
    fail: Callable[[Exception], None],
) -> AsyncIterator[None]:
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
        graceful_timeout=2,
        logger=logging.getLogger("citygate.faststream"),
        log_level=logging.DEBUG,
    )
    feed = _Feed(kafka, handle, fail)
    feed.subscriber = broker.subscriber(
        *(kafka.prefix + topic for topic in topics),
        batch=True,
        group_id=kafka.group(service),
        group_instance_id=settings.worker_id or None,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        ack_policy=AckPolicy.MANUAL,
        max_records=BATCH_RECORDS,
        batch_timeout_ms=_NEVER_MS,
        # A fetch that waits on idle partitions holds up the busy ones too.
        fetch_max_wait_ms=100 if service == "metering" else 500,
        session_timeout_ms=settings.session_timeout_ms,
        heartbeat_interval_ms=min(settings.session_timeout_ms // 4, 1000),
        parser=_parse,
        decoder=_decode,
        no_reply=True,
    )
    feed.subscriber(feed.on_batch)
    app = FastStream(broker, logger=None)
    try:
        with explained(settings):
            await app.start()
        yield
    finally:
        await close_quietly(app.stop())
