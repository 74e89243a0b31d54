"""Publishing that can be cut off.

A service's relays share one transactional id. When one takes it, Kafka refuses every earlier
holder, whatever that one was in the middle of. So a relay that froze cannot send its events later.
"""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import errors
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.protocol.transaction import EndTxnRequest

from citygate.errors import UnreachableError
from citygate.messaging.connection import (
    DEADLINE_SECONDS,
    REQUEST_TIMEOUT_MS,
    close_quietly,
    explained,
)
from citygate.messaging.kafka import Kafka, Offsets, Outgoing, confirmed
from citygate.messaging.topic_setup import broker_settings

UNFENCED = (
    "Relays cannot be fenced, because {}. So a store that falls behind needs `citygate rebuild`, "
    "and a frozen relay could send an old view after a newer one."
)
_LOG, _LOG_REPLICAS = "__transaction_state", "transaction.state.log.replication.factor"
_UNSUPPORTED = errors.IncompatibleBrokerVersion
_partition_of = DefaultPartitioner()


class FencedError(UnreachableError):
    """Another relay has taken the transactional id, or Kafka has forgotten this one."""


class Publisher:
    """`partitions` says over how many of a topic's partitions its keys are spread."""

    def __init__(
        self, kafka: Kafka, service: str, partitions: Mapping[str, int], *, fenced: bool
    ) -> None:
        self._kafka, self._partitions, self._fenced = kafka, partitions, fenced
        own = {
            "transactional_id": kafka.group(service),
            "transaction_timeout_ms": REQUEST_TIMEOUT_MS,
        }
        self._producer = kafka.producer(retry_backoff_ms=20, **(own if fenced else {}))

    async def start(self) -> None:
        """Once this returns, no earlier publisher of the service can write."""
        try:
            with explained(self._kafka.settings):
                async with asyncio.timeout(DEADLINE_SECONDS):
                    await self._producer.start()
        except BaseException:
            await self.close()
            raise

    async def _send(self, records: Iterable[Outgoing]) -> list[Any]:
        producer, prefix, sent = self._producer, self._kafka.prefix, []
        spreads: dict[str, list[int]] = {}
        for topic, key, value in records:
            if not (spread := spreads.get(topic)):
                there = sorted(await producer.partitions_for(prefix + topic))
                spread = spreads[topic] = there[: self._partitions.get(topic, 1)]
            number = _partition_of(key, spread, spread) if len(spread) > 1 else spread[0]
            sent.append(await producer.send(prefix + topic, value, key, number))
        return await confirmed(sent)

    async def publish(self, records: Iterable[Outgoing]) -> Offsets:
        """Returns the offsets after them. After any failure, close it and start another."""
        with explained(self._kafka.settings):
            async with asyncio.timeout(DEADLINE_SECONDS):
                try:
                    if self._fenced:
                        await self._producer.begin_transaction()
                    written = await self._send(records)
                    if self._fenced:
                        await self._producer.commit_transaction()
                except errors.KafkaError as error:
                    if _is_fenced(error):
                        raise FencedError("Another relay has taken over.") from None
                    raise
        written.sort(key=lambda each: each.offset)
        return {(self._kafka.unprefixed(w.topic), w.partition): w.offset + 1 for w in written}

    async def close(self) -> None:
        await close_quietly(self._producer.stop())


def _is_fenced(error: BaseException | None) -> bool:
    kinds = (
        errors.ProducerFenced,
        errors.InvalidProducerEpoch,
        errors.InvalidProducerIdMapping,
        errors.InvalidTxnState,
    )
    return error is not None and (isinstance(error, kinds) or _is_fenced(error.__cause__))


async def fence(kafka: Kafka, services: Iterable[str]) -> None:
    """Cut off every relay that is at work now, and abort what it has not committed."""
    for service in services:
        await (publisher := Publisher(kafka, service, {}, fenced=True)).start()
        await publisher.close()


async def why_no_fencing(kafka: Kafka, services: Iterable[str]) -> str:
    """Empty if relays can be fenced. To ask changes nothing."""
    if kafka.is_tansu:
        return "Tansu's transactions are not used"
    for service in services:
        try:
            # No producer has this id, but Kafka checks the right before it looks.
            answer = await kafka.brokers.ask(EndTxnRequest(kafka.group(service), -1, -1, False))
        except (NotImplementedError, UnreachableError) as error:
            if isinstance(error.__cause__ or error, NotImplementedError | _UNSUPPORTED):
                return "this Kafka has no transactions"
            raise
        if answer.error_code == errors.TransactionalIdAuthorizationFailed.errno:
            return f"this user lacks Write on the transactional id {kafka.group(service)}"
    needed = (await broker_settings(kafka, _LOG_REPLICAS)).get(_LOG_REPLICAS, 0)
    if needed > len(kafka.brokers.live):
        (log,) = (await kafka.brokers.metadata([_LOG]))["topics"]
        if not log["partitions"]:
            return f"{_LOG_REPLICAS} is {needed}, which is more than the brokers that are up"
    return ""
