"""What Kafka lets this user do, found out without doing any of it."""

from collections.abc import Collection
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from citygate.messaging.kafka import Kafka

_OPERATIONS = {"Read": 3, "Write": 4}
"""Each one's bit."""
_NOT_TOLD = -(2**31)
_TEXT, _NODES = String("utf-8"), Array(Int32)
_PARTITIONS = Array(
    ("error_code", Int16),
    *((name, Int32) for name in ("partition", "leader", "leader_epoch")),
    *((name, _NODES) for name in ("replicas", "isr", "offline")),
)
_TOPICS = Array(
    ("error_code", Int16),
    ("topic", _TEXT),
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("operations", Int32),
)


class _Answer(Response):  # type: ignore[misc]
    """Metadata version 8, the first with the rights on each topic. aiokafka stops at version 5."""

    API_KEY, API_VERSION = 3, 8
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("cluster_operations", Int32),
    )


class _Fields(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _Answer
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        *((name, Boolean) for name in ("create", "with_cluster_rights", "with_topic_rights")),
    )


class _Question(Request[_Fields]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: Any) -> Any:
        return request_struct_class(self._topics, False, False, True)


async def topic_rights(kafka: Kafka, names: Collection[str]) -> dict[str, set[str]]:
    """A topic of which Kafka does not tell is left out."""
    try:
        answer = await kafka.brokers.ask(_Question([kafka.prefix + name for name in names]))
    except NotImplementedError:
        return {}
    rights = {}
    for code, topic, *_, bits in answer.topics:
        if code == errors.TopicAuthorizationFailedError.errno:
            bits = 0
        if bits != _NOT_TOLD:
            granted = {name for name, bit in _OPERATIONS.items() if bits >> bit & 1}
            rights[kafka.unprefixed(topic)] = granted
    return rights


async def may_join(kafka: Kafka, service: str) -> bool:
    # No member has this name, but Kafka checks the right before it looks.
    answer = await kafka.brokers.ask(HeartbeatRequest(kafka.group(service), -1, "nobody"))
    return bool(answer.error_code != errors.GroupAuthorizationFailedError.errno)
