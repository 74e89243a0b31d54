"""One Kafka and one Redis for the whole run: named by the environment, in Docker, or local.

Tests keep apart by topic prefix. One that stops or reconfigures a server starts its own.
"""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NoReturn, TypeVar

import pytest
import redis
from confluent_kafka.admin import AdminClient

from citygate.local.jars import NoApacheKafkaError, find_java, kafka_jars
from citygate.local.kafka import LocalKafka
from citygate.local.ports import free_port
from citygate.local.redis import LocalRedis
from citygate.local.redis_cluster import LocalRedisCluster
from citygate.settings import Settings
from tests.containers import docker_answers, kafka_container, redis_container

T = TypeVar("T")


@dataclass(frozen=True)
class KafkaServer:
    address: str
    durable: bool
    """False on Tansu, whose topics live in memory."""


@dataclass(frozen=True)
class RedisServer:
    url: str


def in_ci() -> bool:
    return os.environ.get("CI", "").lower() in ("true", "1")


def unavailable(reason: str) -> NoReturn:
    """A developer's machine may lack a server; CI may not."""
    if in_ci():
        pytest.fail(f"CI {reason}", pytrace=False)
    pytest.skip(reason)


def require_apache_kafka() -> None:
    """For tests that start an Apache Kafka of their own."""
    if os.environ.get("CITYGATE_LOCAL_KAFKA") == "tansu":
        unavailable("needs Apache Kafka, but CITYGATE_LOCAL_KAFKA is tansu")
    try:
        find_java()
        kafka_jars(print)
    except NoApacheKafkaError as error:
        unavailable(f"needs Apache Kafka, but {error.reason}")


def wait_for(condition: Callable[[], T], what: str, seconds: float = 60) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"gave up waiting for {what}")
        time.sleep(0.02)
    return result


def _named_kafka(address: str) -> KafkaServer:
    admin = AdminClient({"bootstrap.servers": address})
    cluster_id = admin.list_topics(timeout=30).cluster_id or ""
    durable = not cluster_id.startswith("tansu")
    if in_ci() and not durable:
        unavailable("needs Apache Kafka, but CITYGATE_TEST_KAFKA names a Tansu")
    return KafkaServer(address, durable)


@pytest.fixture(scope="session")
def kafka(tmp_path_factory: pytest.TempPathFactory) -> Iterator[KafkaServer]:
    flavour = Settings.load().local_kafka
    if address := os.environ.get("CITYGATE_TEST_KAFKA"):
        yield _named_kafka(address)
    elif flavour == "auto" and docker_answers():
        with kafka_container() as address:
            yield KafkaServer(address, durable=True)
    else:
        if in_ci():
            require_apache_kafka()
        with LocalKafka(tmp_path_factory.mktemp("kafka"), free_port(), flavour=flavour) as server:
            yield KafkaServer(server.address, server.durable)


@pytest.fixture(scope="session")
def durable_kafka(kafka: KafkaServer) -> KafkaServer:
    if not kafka.durable:
        pytest.skip("needs Apache Kafka; Tansu keeps its topics in memory only")
    return kafka


@pytest.fixture(scope="session")
def apache_kafka_installed() -> None:
    require_apache_kafka()


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[RedisServer]:
    if url := os.environ.get("CITYGATE_TEST_REDIS"):
        yield RedisServer(url)
    elif os.environ.get("CITYGATE_TEST_CLUSTER"):
        with LocalRedisCluster(tmp_path_factory.mktemp("cluster")) as cluster:
            yield RedisServer(cluster.url)
    elif docker_answers():
        with redis_container() as url:
            yield RedisServer(url)
    else:
        with LocalRedis(tmp_path_factory.mktemp("redis"), free_port()) as server:
            yield RedisServer(server.url)


@pytest.fixture
def own_redis(tmp_path):
    with LocalRedis(tmp_path / "redis", free_port()) as server:
        server.client = redis.Redis.from_url(server.url)
        yield server


@pytest.fixture(scope="session")
def redis_url(redis_server: RedisServer) -> str:
    return redis_server.url
