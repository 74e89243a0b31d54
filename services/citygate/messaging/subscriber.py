"""A service's FastStream app: one consumer group, batches of raw records, explicit commits."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import TopicPartition, errors
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker, KafkaRouter
from faststream.kafka.message import FAKE_CONSUMER, KafkaMessage
from faststream.security import (
    BaseSecurity,
    SASLOAuthBearer,
    SASLPlaintext,
    SASLScram256,
    SASLScram512,
)

from citygate.messaging.connection import REQUEST_TIMEOUT_MS, close_quietly, explained
from citygate.messaging.kafka import BATCH_RECORDS, Batch, Kafka
from citygate.messaging.layout import PLANS

Receiver = Callable[[Batch, int], Awaitable[Collection[str]]]
"""Takes a batch, and how many more records wait. Returns the topics that it has not all stored."""

_BATCH_BYTES = 16 * 2**20
_LONGEST_STALL_MS = 450
"""If an empty fetch ends just as aiokafka wakes for another cause, it asks for no more until this
has passed. So an idle fetcher must wake often, and not just as its fetch is due to end."""
_MECHANISMS = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}


def _security(options: dict[str, Any]) -> BaseSecurity:
    tls: dict[str, Any] = {
        "ssl_context": options.get("ssl_context"),
        "use_ssl": "ssl_context" in options,
    }
    if options.get("sasl_mechanism") == "OAUTHBEARER":
        return SASLOAuthBearer(**tls)
    if mechanism := options.get("sasl_mechanism"):
        login = options["sasl_plain_username"], options["sasl_plain_password"]
        secured: BaseSecurity = _MECHANISMS[mechanism](*login, **tls)
        return secured
    return BaseSecurity(**tls)


def _fetch_wait_ms(kafka: Kafka, topics: Collection[str]) -> int:
    """A long wait keeps an idle service idle, since Kafka answers as soon as a record comes."""
    if kafka.is_tansu:
        # Tansu sits out the whole wait.
        return 50
    # While fetched records lie untaken, aiokafka asks for the other partitions alone. If those
    # are idle, a backlog stands still for the whole wait.
    return 400 if any(PLANS[topic].partitioned for topic in topics) else 2000


async def _parse(record: Any) -> KafkaMessage:
    # FastStream's own parser drops a record for one null or non-UTF-8 header.
    return KafkaMessage(raw_message=record, body=b"", consumer=FAKE_CONSUMER)


async def _decode(message: Any) -> Any:
    return [message.raw_message]


class _Failures:
    """FastStream logs a failed poll or handler and goes on, though it may have skipped records."""

    first: BaseException | None = None

    def log(self, level: int, msg: Any, /, *, exc_info: Any = None, extra: Any = None) -> None:
        if level >= logging.ERROR and isinstance(exc_info, Exception):
            self.first = self.first or exc_info


class Subscription:
    def __init__(self, kafka: Kafka, service: str, topics: Collection[str]) -> None:
        self._kafka, settings = kafka, kafka.settings
        self._failures, self.arrived, self._taken = _Failures(), asyncio.Event(), asyncio.Event()
        self._batch: Batch = {}
        self._bytes = 0
        self._ends: dict[Any, int] = {}
        self._uncommitted: dict[Any, int] = {}
        router = KafkaRouter(prefix=kafka.prefix, parser=_parse, decoder=_decode)
        self._subscriber: Any = router.subscriber(
            *topics,
            group_id=kafka.group(service),
            group_instance_id=settings.worker_id or None,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            ack_policy=AckPolicy.MANUAL,
            fetch_max_wait_ms=_fetch_wait_ms(kafka, topics),
            consumer_timeout_ms=_LONGEST_STALL_MS,
            session_timeout_ms=settings.session_timeout_ms,
            heartbeat_interval_ms=settings.session_timeout_ms // 4,
            no_reply=True,
        )
        self._subscriber(self._on_records)
        options = kafka.brokers.client_options()
        broker = KafkaBroker(
            options["bootstrap_servers"],
            client_id=f"citygate-{service}",
            security=_security(options),
            sasl_oauth_token_provider=options.get("sasl_oauth_token_provider"),
            request_timeout_ms=REQUEST_TIMEOUT_MS,
            metadata_max_age_ms=20_000,
            consumer_only=True,
            allow_auto_create_topics=False,
            apply_types=False,
            graceful_timeout=0.1,
            logger=self._failures,
        )
        broker.include_router(router)
        self._app = FastStream(broker, logger=None)

    async def _on_records(self, body: Any) -> None:
        """Called with one record, to which it adds those that were fetched with it.

        FastStream's own batches would do, but after each empty poll it sleeps, deaf to records.
        """
        if self._failures.first:
            # To take more after a failure would be to record offsets past what was missed.
            await asyncio.Future()
        more = await self._subscriber.consumer.getmany(max_records=BATCH_RECORDS // 8)
        for records in (body, *more.values()):
            last = records[-1]
            self._batch.setdefault(self._kafka.unprefixed(last.topic), []).extend(records)
            self._ends[TopicPartition(last.topic, last.partition)] = last.offset + 1
            self._bytes += sum([len(record.value) for record in records if record.value])
        self.arrived.set()
        if sum(map(len, self._batch.values())) >= BATCH_RECORDS or self._bytes > _BATCH_BYTES:
            self._taken.clear()
            await self._taken.wait()
        # Fetching a backlog never waits, and would keep all other work off the event loop.
        await asyncio.sleep(0)

    async def deliver(self, take: Receiver) -> None:
        """Give `take` what has been fetched, which may be nothing, and commit what it stores."""
        with explained(self._kafka.settings):
            if self._failures.first:
                raise self._failures.first
        batch, ends, self._batch, self._ends, self._bytes = self._batch, self._ends, {}, {}, 0
        self._taken.set()
        self._uncommitted |= ends
        consumer = self._subscriber.consumer
        waiting = sum(
            max((consumer.highwater(partition) or 0) - end, 0)
            for partition, end in self._uncommitted.items()
            if partition in consumer.assignment()
        )
        await self._commit(unfinished=await take(batch, waiting))

    async def _commit(self, unfinished: Collection[str]) -> None:
        """An offset is committed only here, after its record has been stored."""
        consumer, offsets = self._subscriber.consumer, self._uncommitted
        stored = [p for p in offsets if self._kafka.unprefixed(p.topic) not in unfinished]
        done = {partition: offsets.pop(partition) for partition in stored}
        # After a rebalance the new owner takes these records again, which changes nothing.
        with (
            explained(self._kafka.settings),
            suppress(errors.CommitFailedError, errors.IllegalStateError),
        ):
            if own := {p: at for p, at in done.items() if p in consumer.assignment()}:
                await consumer.commit(own)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            with explained(self._kafka.settings):
                await self._app.start()
            yield
        finally:
            await close_quietly(self._app.stop(), 3)
