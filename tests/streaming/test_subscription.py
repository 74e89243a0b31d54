"""A subscription goes on fetching, whatever the event loop was doing meanwhile."""

import asyncio
import time

import pytest

from citygate.messaging import subscriber
from citygate.messaging.kafka import Kafka
from citygate.messaging.topic_setup import ensure_topics

READS = "gas.meter-reads"


@pytest.mark.parametrize("turns", range(4))
async def test_an_empty_fetch_that_ends_as_a_batch_is_taken_stalls_nothing(
    stacks, durable_kafka, redis_url, monkeypatch, turns
):
    """The two must fall in one turn of the loop, so each of the first few turns is tried."""
    monkeypatch.setattr(subscriber, "BATCH_RECORDS", 8)
    stack, taken = stacks(durable_kafka.address, redis_url, partitions=2), []

    async def take(batch, _):
        taken.extend(batch.get(READS, ()))
        return {READS}

    async def take_until(count):
        while len(taken) < count:
            await subscription.arrived.wait()
            subscription.arrived.clear()
            await subscription.deliver(take)

    async with Kafka.connect(stack.settings) as kafka:
        await ensure_topics(kafka, [READS])
        await kafka.publish([(READS, None, b"{}")] * 10, 0)
        async with (subscription := subscriber.Subscription(kafka, "metering", [READS])).running():
            await subscription.arrived.wait()
            # Two records lie untaken, so aiokafka soon asks for the idle partition alone.
            await asyncio.sleep(0.2)
            await subscription.deliver(take)
            for _ in range(turns):
                await asyncio.sleep(0)
            # A long step of other work, during which Kafka answers.
            time.sleep(0.5)
            await take_until(10)
            await kafka.publish([(READS, None, b"{}")], 0)
            async with asyncio.timeout(5):
                await take_until(11)
    assert [each.offset for each in taken] == list(range(11))
