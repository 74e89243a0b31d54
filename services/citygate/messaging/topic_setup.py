"""Creating the topics, on a cluster that may be short of a broker or may refuse a setting."""

import asyncio
from collections.abc import Collection, Mapping
from contextlib import suppress

from aiokafka import errors
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DescribeConfigsRequest

from citygate.errors import RefusedError, UnreachableError
from citygate.messaging.connection import DEADLINE_SECONDS, explained
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import MAX_RECORD_BYTES, PLANS, REQUIRED
from citygate.settings import Settings

_OPTIONAL = {
    "min.insync.replicas": (),
    "retention.bytes": (),
    "max.message.bytes": tuple(str(MAX_RECORD_BYTES // part) for part in (2, 4, 8)),
    "flush.messages": (),
    "segment.ms": (),
}
"""The settings that a managed service may refuse, each with the lesser values to ask for."""
_SETTING_REFUSED = (
    errors.PolicyViolationError.errno,
    errors.InvalidConfigurationError.errno,
    errors.InvalidRequestError.errno,
)


def partitions_of(name: str, settings: Settings) -> int:
    return settings.partitions if PLANS[name].partitioned else 1


def settings_of(name: str, replicas: int) -> dict[str, str]:
    # Kafka confirms before it syncs to disk, so a lone copy has to be synced at once.
    durable = {"flush.messages": "1"} if replicas == 1 and PLANS[name].is_record else {}
    return PLANS[name].config | {"min.insync.replicas": "2" if replicas > 2 else "1"} | durable


async def broker_settings(kafka: Kafka, *names: str) -> dict[str, int]:
    """Those of these numbers that this user may read."""
    if kafka.is_tansu or not kafka.brokers.live:
        return {}
    for node, address in kafka.brokers.live.items():
        with suppress(UnreachableError, TimeoutError):
            request = DescribeConfigsRequest([(ConfigResourceType.BROKER, str(node), list(names))])
            async with asyncio.timeout(2):
                (resource,) = (await kafka.brokers.send(address, request)).resources
            return {each[0]: int(each[1]) for each in resource[4] if str(each[1]).isdigit()}
    raise UnreachableError(f"No broker of Kafka at {kafka.settings.kafka} answers at its address.")


async def topic_settings(kafka: Kafka, names: Collection[str]) -> dict[str, dict[str, str]]:
    """A topic whose settings this user may not read is left out."""
    if kafka.is_tansu or not names:
        return {}
    resources = [ConfigResource(ConfigResourceType.TOPIC, kafka.prefix + name) for name in names]
    with explained(kafka.settings):
        responses = await kafka.admin.describe_configs(resources)
    return {
        kafka.unprefixed(name): {entry[0]: entry[1] for entry in entries}
        for response in responses
        for code, _, _, name, entries in response.resources
        if not code
    }


async def replicas_for_new_topics(kafka: Kafka) -> int:
    """A topic keeps its replicas for good, so a broker that is down is waited for."""
    if kafka.settings.replicas:
        return kafka.settings.replicas
    if (live := len(kafka.brokers.live)) >= 3:
        return 3
    names = "offsets.topic.replication.factor", "default.replication.factor"
    told = (await broker_settings(kafka, *names)).values()
    if live == 2 or max(told, default=1 if kafka.is_tansu else len(kafka.brokers.listed)) > 1:
        raise UnreachableError(
            f"Kafka at {kafka.settings.kafka} has only {live} of its brokers up, and new topics "
            f"need three replicas. Start the others or, if there are no more, set "
            f"CITYGATE_REPLICAS={live}."
        )
    return 1


async def _refusals(
    kafka: Kafka, configs: Mapping[str, Mapping[str, str]], replicas: int, *, validate_only: bool
) -> dict[str, str]:
    """The topics whose settings Kafka refuses, with its reasons."""
    new = [
        NewTopic(kafka.prefix + name, partitions_of(name, kafka.settings), replicas, None, config)
        for name, config in configs.items()
    ]
    refusals = {}
    with explained(kafka.settings):
        response = await kafka.admin.create_topics(new, validate_only=validate_only)
        for topic, code, *why in response.topic_errors:
            reason = (why and why[0]) or errors.for_code(code).__name__
            if code == errors.TopicAuthorizationFailedError.errno:
                raise errors.TopicAuthorizationFailedError(topic)
            if code in _SETTING_REFUSED:
                refusals[kafka.unprefixed(topic)] = reason
            elif code not in (0, errors.TopicAlreadyExistsError.errno):
                soon = errors.for_code(code).retriable or len(kafka.brokers.live) < replicas
                kind = UnreachableError if soon else RefusedError
                raise kind(f"Kafka would not create the topic {topic}: {reason}")
    return refusals


async def _most_allowed(kafka: Kafka, name: str, replicas: int) -> dict[str, str]:
    wanted = settings_of(name, replicas)
    config = {key: value for key, value in wanted.items() if key not in _OPTIONAL}
    for key in (key for key in _OPTIONAL if key in wanted):
        for value in (wanted[key], *_OPTIONAL[key]):
            tried = config | {key: value}
            if not await _refusals(kafka, {name: tried}, replicas, validate_only=True):
                config = tried
                break
    return config


async def create_topics(kafka: Kafka, names: Collection[str], *, validate_only: bool) -> None:
    replicas = await replicas_for_new_topics(kafka)
    configs = {name: settings_of(name, replicas) for name in names}
    if refused := await _refusals(kafka, configs, replicas, validate_only=validate_only):
        configs = {name: await _most_allowed(kafka, name, replicas) for name in refused}
        if refused := await _refusals(kafka, configs, replicas, validate_only=validate_only):
            name, reason = min(refused.items())
            raise RefusedError(f"Kafka would not create the topic {kafka.prefix}{name}: {reason}")


async def ensure_topics(kafka: Kafka, names: Collection[str] = REQUIRED) -> None:
    existing = await kafka.described(names)
    if not (missing := [name for name in names if name not in existing]):
        return
    await create_topics(kafka, missing, validate_only=False)
    with explained(kafka.settings):
        async with asyncio.timeout(DEADLINE_SECONDS):
            while True:
                with suppress(UnreachableError):
                    # A leader is named before it takes requests, so each is asked something.
                    await kafka.starts(missing)
                    return
                await asyncio.sleep(0.05)
