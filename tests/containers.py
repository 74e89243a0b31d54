"""Kafka and Redis in Docker, from the images and settings of docker-compose.yml."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from citygate.local.ports import HOST, free_port

COMPOSE_FILE = Path(__file__).parents[1] / "docker-compose.yml"


@cache
def docker_answers() -> bool:
    if not os.environ.get("DOCKER_HOST") and not Path("/var/run/docker.sock").exists():
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return bool(client.ping())
    except (docker.errors.DockerException, OSError):
        return False


def _container(name: str, inside: int, outside: int, ready: str) -> Any:
    from testcontainers.core.config import testcontainers_config
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    # Its reaper would listen on every interface. The fixtures stop what they start.
    testcontainers_config.ryuk_disabled = True
    service = yaml.safe_load(COMPOSE_FILE.read_text())["services"][name]
    container = DockerContainer(
        service["image"], command=service.get("command"), env=service.get("environment")
    )
    # `with_bind_ports` cannot name an address, and would publish on every interface.
    container.ports[f"{inside}/tcp"] = (HOST, outside)
    return container.waiting_for(LogMessageWaitStrategy(ready))


@contextmanager
def kafka_container() -> Iterator[str]:
    port = free_port()
    container = _container("kafka", 9092, port, "Kafka Server started").with_envs(
        KAFKA_ADVERTISED_LISTENERS=f"SERVICES://{HOST}:19092,HOST://{HOST}:{port}",
        KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS="1000",
    )
    with container:
        yield f"{HOST}:{port}"


@contextmanager
def redis_container() -> Iterator[str]:
    port = free_port()
    with _container("redis", 6379, port, "Ready to accept connections"):
        yield f"redis://{HOST}:{port}/0"
