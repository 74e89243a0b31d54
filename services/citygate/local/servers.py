"""Kafka and Redis together, on one data directory."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from citygate.errors import BadInputError
from citygate.local.kafka import Flavour, LocalKafka
from citygate.local.lifecycle import claim
from citygate.local.ports import require_free
from citygate.local.redis import LocalRedis


@dataclass(frozen=True)
class LocalServers:
    kafka: LocalKafka
    redis: LocalRedis


@contextmanager
def local_servers(
    data_dir: Path | str,
    kafka_port: int,
    redis_port: int,
    flavour: Flavour = "auto",
    say: Callable[[str], object] = print,
) -> Iterator[LocalServers]:
    if kafka_port == redis_port:
        raise BadInputError(f"--kafka-port and --redis-port cannot both be {kafka_port}.")
    data_dir = Path(data_dir)
    with claim(data_dir), ExitStack() as stack:
        # Before anything slow, such as a download.
        require_free(kafka_port, LocalKafka.port_flag)
        require_free(redis_port, LocalRedis.port_flag)
        kafka = LocalKafka(data_dir / "kafka", kafka_port, flavour=flavour, say=say)
        redis_dir = data_dir / "redis"
        if not kafka.durable:
            # Tansu starts with no topics, and a store from an earlier run would not match that.
            redis_dir = data_dir / "redis-for-tansu"
            shutil.rmtree(redis_dir, ignore_errors=True)
        redis = LocalRedis(redis_dir, redis_port)
        for server in (redis, kafka):
            stack.callback(server.stop)
            server.launch()
        for server in (redis, kafka):
            server.wait_until_serving()
        yield LocalServers(kafka, redis)
