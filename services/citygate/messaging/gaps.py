"""Whether a topic still has every record that was written to it.

Retention moves a partition's start, but compaction leaves no mark except missing offsets. A
consumer cannot tell those from a transaction's markers and aborted records, which it is never
given. So the batches are fetched as they lie, and only their headers are read.
"""

import struct
from collections.abc import Mapping

from aiokafka import errors
from aiokafka.protocol.fetch import FetchRequest

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging.connection import explained
from citygate.messaging.kafka import Kafka, Offsets, Partition

_FETCH_BYTES = 8 * 2**20
_HEADER = struct.Struct(">qi11xi30xi")
"""Of a record batch: its first offset, its length, its last offset less its first, its records."""
_UNCOUNTED_BYTES = 12


async def _fetch(kafka: Kafka, leader: int, partition: Partition, offset: int) -> bytes:
    if leader not in kafka.brokers.live:
        raise UnreachableError(f"The leader of {kafka.prefix}{partition[0]} has gone.")
    wanted = [(kafka.prefix + partition[0], [(partition[1], offset, _FETCH_BYTES)])]
    request = FetchRequest(0, 0, _FETCH_BYTES, 0, wanted)
    response = await kafka.brokers.send(kafka.brokers.live[leader], request)
    ((topic, ((_, code, *_, batches),)),) = response.topics
    with explained(kafka.settings):
        if code:
            raise errors.for_code(code)(topic)
    return bytes(batches or b"")


async def _is_whole(kafka: Kafka, leader: int, partition: Partition, offset: int, end: int) -> bool:
    while offset < end:
        batches, at, before = await _fetch(kafka, leader, partition, offset), 0, offset
        while offset < end and at + _HEADER.size <= len(batches):
            first, length, span, records = _HEADER.unpack_from(batches, at)
            if first > offset or records != span + 1:
                return False
            at, offset = at + _UNCOUNTED_BYTES + length, first + span + 1
        if offset == before:
            return False
    return True


async def check_nothing_lost(
    kafka: Kafka, ends: Offsets, starts: Mapping[Partition, int] | None = None
) -> None:
    """Between these offsets; by default, from the very first."""
    topics, starts = {topic for topic, _ in ends}, starts or {}
    earliest, leaders = await kafka.starts(topics), await kafka.leaders(topics)
    lost = set()
    for partition, end in ends.items():
        start = starts.get(partition, 0)
        if earliest[partition] > start or not (
            kafka.is_tansu or await _is_whole(kafka, leaders[partition], partition, start, end)
        ):
            lost.add(kafka.prefix + partition[0])
    if lost:
        raise RefusedError(
            f"Records have expired, or been deleted or compacted, from {', '.join(sorted(lost))}, "
            "so Kafka is no longer the whole record and Redis must not be replaced from it."
        )
