"""Records with only the five fields that services use.

aiokafka builds a eleven-field dataclass for each record, headers and all, which costs about as much
as checking the read does. It offers no hook for that, so its private method is replaced;
pyproject.toml holds aiokafka to the minor version that has it.
"""

from typing import Any

from aiokafka.consumer.fetcher import PartitionRecords
from msgspec import Struct


class _Record(Struct, gc=False):
    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None


def _lean_record(_: object, source: Any, record: Any) -> _Record:
    return _Record(source[0], source[1], record.offset, record.timestamp, record.value)


def use_lean_records() -> None:
    """For every consumer in this process."""
    PartitionRecords._consumer_record = _lean_record
