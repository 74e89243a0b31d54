"""The only place that reaches into a library, and only for a bug that would stall or lose records.

Each has a test in tests/streaming/test_workarounds.py that fails once the library is mended.

Kafka accepts a header whose key is not UTF-8, but aiokafka fails on it at every fetch, so its
partition would never move again. Citygate uses no header, and reads such a batch without them.
aiokafka has no hook for that, so the class with which its fetcher splits a response is replaced.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka import codec
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecord
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint

# Places in a record batch, as Kafka's protocol lays it out.
_LENGTH, _FORMAT, _CODEC, _RECORDS = slice(8, 12), 16, 22, 61
_FORMAT_WITH_HEADERS = 2
_DECODERS = (bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)


def _sized(data: bytearray, at: int) -> tuple[bytes | None, int]:
    size, at = decode_varint(data, at)
    return (None, at) if size < 0 else (bytes(data[at : at + size]), at + size)


def _without_headers(batch: Any, raw: bytes) -> Iterator[Any]:
    data, end = bytearray(_DECODERS[raw[_CODEC] & 7](raw[_RECORDS:])), 0
    while end < len(data):
        size, at = decode_varint(data, end)
        end = at + size
        delay_ms, at = decode_varint(data, at + 1)
        step, at = decode_varint(data, at)
        key, at = _sized(data, at)
        value, _ = _sized(data, at)
        by_broker = batch.timestamp_type
        timestamp = batch.max_timestamp if by_broker else batch.first_timestamp + delay_ms
        yield DefaultRecord(batch.base_offset + step, timestamp, by_broker, key, value, [])


class _Batch:
    def __init__(self, batch: Any, raw: memoryview) -> None:
        self._batch, self._raw = batch, raw
        # All that the fetcher asks for. `__getattr__` would cost more than a small batch does.
        self.validate_crc, self.producer_id = batch.validate_crc, batch.producer_id
        self.base_offset, self.next_offset = batch.base_offset, batch.next_offset
        self.is_control_batch = batch.is_control_batch
        self.is_transactional = batch.is_transactional

    def __next__(self) -> Any:
        """How the fetcher reads a transaction's marker."""
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(list(self._batch))
        except UnicodeDecodeError:
            return _without_headers(self._batch, bytes(self._raw))


class _Batches:
    def __init__(self, data: bytes) -> None:
        self._batches, self._left = MemoryRecords(data), memoryview(data)
        self.has_next, self.size_in_bytes = self._batches.has_next, self._batches.size_in_bytes

    def next_batch(self) -> Any:
        size = _LENGTH.stop + int.from_bytes(self._left[_LENGTH])
        raw, self._left = self._left[:size], self._left[size:]
        batch = self._batches.next_batch()
        return _Batch(batch, raw) if raw[_FORMAT] >= _FORMAT_WITH_HEADERS else batch


def tolerate_odd_headers() -> None:
    """For every consumer in this process."""
    fetcher.MemoryRecords = _Batches
