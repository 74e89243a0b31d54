"""A system under test: real service processes, fed and watched through confluent-kafka."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import aclosing
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from secrets import token_hex

import redis
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from citygate.messaging.kafka import Kafka
from citygate.messaging.topic_setup import ensure_topics
from citygate.operations.source import StoreSource
from citygate.operations.status import wait_for
from citygate.settings import Settings
from citygate.store.connection import books_key, shard_key
from citygate.store.shards import shard_of
from tests.servers import wait_for as wait_for_it

ROOT = Path(__file__).parents[1]
LEDGERS = ("gas.settlements", "gas.fees")


class Stack:
    def __init__(self, kafka, redis_url, directory, **settings):
        self.kafka, self.directory = kafka, directory
        self.prefix = settings.pop("topic_prefix", f"t{token_hex(4)}.")
        self.values = {
            "kafka": kafka,
            "redis": redis_url,
            "topic_prefix": self.prefix,
            "clock": "manual",
            "partitions": 3,
            "shards": 4,
            "http_port": 0,
            **settings,
        }
        self.client = {"bootstrap.servers": kafka, "log_level": 0}
        self.processes, self.bug = [], None
        """With the name of a bug in `tests.faults.buggy`, every process has it."""

    @property
    def settings(self):
        return Settings(**self.values)

    def environment(self, **settings):
        values = {**self.values, **settings}
        own = {f"CITYGATE_{k.upper()}": str(v) for k, v in values.items() if v is not None}
        bug = {"BUG": self.bug, "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
        return os.environ | own | (bug if self.bug else {})

    @property
    def module(self):
        return "tests.faults.buggy" if self.bug else "citygate"

    def start(self, *services, module=None, variables=None, **settings):
        # A process that is meant to crash must get the work itself.
        module = module or self.module
        if not services and module == "citygate" and os.environ.get("CITYGATE_TEST_CLUSTER"):
            for _ in range(2):
                self.start("metering", **settings | {"http_port": 0, "worker_id": None})
        log = self.directory / f"process-{len(self.processes)}.log"
        with log.open("wb") as file:
            process = subprocess.Popen(
                [sys.executable, "-m", module, "run", *(services or ["all"])],
                env=self.environment(**settings) | (variables or {}),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
        process.log = log
        self.processes.append(process)
        return process

    def stop(self):
        """Ends every service cleanly."""
        alive = [process for process in self.processes if process.poll() is None]
        for process in alive:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        assert [process.wait(30) for process in alive] == [0] * len(alive), self.logs()

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def logs(self):
        return "\n".join(f"{p.log.name}: {p.log.read_text()[-3000:]}" for p in self.processes)

    def cli(self, *args, code=0, stdin="", variables=None, **settings):
        done = subprocess.run(
            [sys.executable, "-m", self.module, *map(str, args)],
            env=self.environment(**settings) | (variables or {}),
            input=stdin,
            capture_output=True,
            text=True,
            timeout=150,
        )
        output = done.stdout + done.stderr
        assert "Traceback" not in output, output
        assert code in (None, done.returncode), f"{output}\n{self.logs()}"
        return output

    async def create_topics(self):
        async with Kafka.connect(self.settings) as kafka:
            await ensure_topics(kafka)

    def producer(self, **config):
        return Producer({**self.client, "linger.ms": 1, "message.max.bytes": 2_000_000, **config})

    def publish(self, messages, producer=None, **options):
        """Each message is an input's name and a value: a dict, bytes or None."""
        producer, failures = producer or self.producer(), []
        for name, value in messages:
            raw = json.dumps(value).encode() if isinstance(value, dict) else value
            producer.produce(
                f"{self.prefix}gas.{name}",
                raw,
                on_delivery=lambda error, _: error and failures.append(error),
                **{"key": token_hex(2), **options},
            )
        assert not producer.flush(90) and not failures, failures

    def tick(self, now):
        self.publish([("clock", {"now": now.isoformat() if isinstance(now, datetime) else now})])

    async def settled(self, seconds=90):
        assert await wait_for(self.settings, seconds), self.logs()

    async def feed(self, messages, now=None):
        self.publish(messages)
        if now:
            self.tick(now)
        await self.settled()

    def raw(self, *topics, aborted=False):
        return [message.value() for message in self.messages(*topics, aborted=aborted)]

    def messages(self, *topics, aborted=False):
        """Each partition in its order. With `aborted`, as most clients read by default."""
        config = {"group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True}
        config["isolation.level"] = "read_uncommitted" if aborted else "read_committed"
        consumer = Consumer({**self.client, **config, "fetch.wait.max.ms": 10})
        try:
            left = {
                (self.prefix + topic, number)
                for topic in topics
                for found in consumer.list_topics(self.prefix + topic, 30).topics.values()
                for number in found.partitions
            }
            consumer.assign([TopicPartition(*each, OFFSET_BEGINNING) for each in left])
            values = []
            while left:
                message = consumer.poll(30)
                assert message is not None, f"no end of {left}"
                if not message.error():
                    values.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    left.discard((message.topic(), message.partition()))
            return values
        finally:
            consumer.close()

    def records(self, *topics):
        return [json.loads(value) for value in self.raw(*topics)]

    def entries(self, aborted=False):
        """The ledger's entries without repeats, having checked the four promises."""
        seen, lines = {}, {}
        for raw in self.raw(*LEDGERS, aborted=aborted):
            entry = json.loads(raw)
            if entry["event_id"] in seen:
                assert seen[entry["event_id"]] == raw, "a repeat has other bytes"
                continue
            seen[entry["event_id"]] = raw
            revision, amount = lines.get(entry["line_id"], (0, 0))
            assert entry["revision"] == revision + 1, entry["event_id"]
            assert Decimal(entry["delta"]) == Decimal(entry["amount"]) - amount != 0
            lines[entry["line_id"]] = entry["revision"], Decimal(entry["amount"])
        return [json.loads(raw) for raw in seen.values()]

    def ledger(self, month="", aborted=False):
        """What a subscriber that adds up deltas has billed."""
        totals = {}
        for entry in self.entries(aborted):
            key = entry["kind"], entry["account_id"], entry["period"]
            totals[key] = totals.get(key, 0) + Decimal(entry["delta"])
        return {key: total for key, total in totals.items() if total and key[2].startswith(month)}

    def latest(self, topic, *key):
        views = sorted(self.records(topic), key=lambda view: view["version"])
        return {tuple(view[name] for name in key): view for view in views}

    def stale_views(self):
        """The keys whose last record, which compaction keeps, is not their newest."""
        versions = {}
        for each in self.messages("gas.cashouts", "gas.balances", aborted=True):
            versions.setdefault(each.key(), []).append(json.loads(each.value())["version"])
        return [key for key, own in versions.items() if own[-1] != max(own)]

    def admin(self):
        return AdminClient(self.client)

    def configure(self, topic, **settings):
        """Returns once the broker has taken the change. `retention_ms` is retention.ms."""
        wanted = {name.replace("_", "."): str(value) for name, value in settings.items()}
        entries = [
            ConfigEntry(*each, incremental_operation=AlterConfigOpType.SET)
            for each in wanted.items()
        ]
        admin, resource = (
            self.admin(),
            ConfigResource("topic", self.prefix + topic, incremental_configs=entries),
        )
        admin.incremental_alter_configs([resource])[resource].result(30)
        wait_for_it(lambda: wanted.items() <= self.config_of(topic).items(), "the new settings")

    def config_of(self, topic):
        admin, resource = self.admin(), ConfigResource("topic", self.prefix + topic)
        found = admin.describe_configs([resource])[resource].result(30)
        return {name: entry.value for name, entry in found.items()}

    def decisions(self):
        found = sorted(self.records("gas.trade-decisions"), key=lambda d: d["status"] == "void")
        return {each["trade_id"]: each for each in found}

    def open_alerts(self, code=None):
        latest = {alert["alert_id"]: alert for alert in self.records("gas.ops.alerts")}
        return [a for a in latest.values() if a["status"] == "raised" and code in (None, a["code"])]

    def store(self):
        """A client of its Redis, for a test that damages the books."""
        client = redis.Redis.from_url(self.values["redis"])
        if client.info("cluster")["cluster_enabled"]:
            return redis.RedisCluster.from_url(self.values["redis"])
        return client

    def key(self, name):
        return books_key(self.prefix, name)

    def shard_key(self, point):
        shards = self.values["shards"]
        return shard_key(self.prefix, shard_of(point, shards), shards)

    def source(self):
        return aclosing(StoreSource(self.settings))

    async def http_port(self, service):
        async with self.source() as source:
            workers = (await source.operations()).heartbeats
        return next(worker.http_port for worker in workers if worker.service == service)


def get(port, path, **headers):
    """The status and the body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", headers=headers)
    try:
        with opener.open(request, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except urllib.error.URLError:
        return 0, ""


async def eventually(condition, what, seconds=90):
    try:
        async with asyncio.timeout(seconds):
            while not (result := condition()):
                await asyncio.sleep(0.02)
    except TimeoutError:
        raise AssertionError(f"gave up waiting for {what}") from None
    return result
