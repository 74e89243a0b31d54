"""A system with a workload waiting on its topics, and what running it costs."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex

import redis
from confluent_kafka import Message, Producer

from benchmarks.workload import FIRST, Workload
from citygate.local.ports import free_port
from citygate.local.servers import local_servers
from citygate.messaging.kafka import Kafka
from citygate.messaging.topic_setup import ensure_topics
from citygate.operations.status import wait_for
from citygate.settings import Settings
from citygate.store.connection import books_key
from citygate.store.state import QUEUES, STORED


@dataclass(frozen=True)
class Servers:
    kafka: str
    redis: str
    directory: Path


@contextmanager
def fresh_servers() -> Iterator[Servers]:
    with (
        tempfile.TemporaryDirectory(prefix="citygate-bench-") as directory,
        local_servers(directory, free_port(), free_port(), "apache") as servers,
    ):
        yield Servers(servers.kafka.address, servers.redis.url, Path(directory))


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Rig:
    def __init__(self, servers: Servers, workload: Workload, **settings: object) -> None:
        self.servers, self.workload, self.prefix = servers, workload, f"b{token_hex(2)}."
        self.values = {
            "kafka": servers.kafka,
            "redis": servers.redis,
            "topic_prefix": self.prefix,
            "clock": "manual",
            "first_gas_day": FIRST,
            "http_port": 0,
            **settings,
        }
        self.reads_topic = f"{self.prefix}gas.{workload.feed}"
        self.producer = Producer(
            {"bootstrap.servers": servers.kafka, "linger.ms": 50, "log_level": 0}
        )
        asyncio.run(self._create_topics())
        for name, row in workload.other_facts():
            self._send(f"{self.prefix}gas.{name}", json.dumps(row), str(next(iter(row.values()))))
        self.reads, self._processes = 0, []
        for key, value in workload.messages():
            self._send(self.reads_topic, value, key)
            self.reads += 1
        self._send(
            f"{self.prefix}gas.clock", json.dumps({"now": workload.closes_at.isoformat()}), ""
        )
        self.producer.flush()

    async def _create_topics(self) -> None:
        async with Kafka.connect(Settings(**self.values)) as kafka:
            await ensure_topics(kafka)

    def _send(self, topic: str, value: str, key: str) -> None:
        while True:
            try:
                return self.producer.produce(topic, value, key)
            except BufferError:
                self.producer.poll(0.05)

    def redis_bytes(self) -> int:
        with redis.Redis.from_url(self.servers.redis) as client:
            memory = client.info("memory")
        buffers = ("mem_aof_buffer", "mem_clients_normal")
        return memory["used_memory"] - sum(memory[name] for name in buffers)

    @contextmanager
    def running(self, *services: str) -> Iterator[subprocess.Popen[bytes]]:
        own = {f"CITYGATE_{name.upper()}": str(value) for name, value in self.values.items()}
        with (self.servers.directory / "services.log").open("ab") as log:
            command = [sys.executable, "-m", "citygate", "run", *services]
            process = subprocess.Popen(command, env=os.environ | own, stderr=log)
        self._processes.append(process)
        try:
            yield process
        finally:
            process.terminate()
            process.wait()

    def cpu_for(self, name: str, messages: Iterable[tuple[str, str]], pid: int) -> float:
        """What a process spends from their publishing until nothing is left to work out."""
        before, topic, ends = cpu_seconds(pid), f"gas.{name}", {}

        def note(_: object, sent: Message) -> None:
            ends[f"{topic}/{sent.partition()}"] = sent.offset() + 1

        for key, value in messages:
            self.producer.produce(self.prefix + topic, value, key, on_delivery=note)
        self.producer.flush()
        with redis.Redis.from_url(self.servers.redis) as client:
            queues = [books_key(self.prefix, "queue", service) for service in QUEUES]
            while any(
                int(client.hget(books_key(self.prefix, STORED), at) or 0) < end
                for at, end in ends.items()
            ) or client.exists(*queues):
                time.sleep(0.01)
        return cpu_seconds(pid) - before

    def seconds_until_settled(self, since: float) -> float:
        # Half an hour in all, in spells, so that a service that has died is soon noticed.
        for _ in range(15):
            if asyncio.run(wait_for(Settings(**self.values), 120)):
                return time.perf_counter() - since
            if any(process.poll() for process in self._processes):
                break
        raise SystemExit((self.servers.directory / "services.log").read_text())
