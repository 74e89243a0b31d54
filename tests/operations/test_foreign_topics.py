"""Topics that somebody else made, changed or restricts."""

import json
import shlex
import subprocess
from base64 import b64decode
from functools import cached_property

from aiokafka.protocol.offset import OffsetRequest
from confluent_kafka.admin import NewPartitions, NewTopic

from citygate.local.jars import find_java, kafka_jars
from citygate.local.kafka import LocalKafka
from citygate.local.ports import free_port
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import PLANS, REQUIRED
from citygate.messaging.topic_setup import ensure_topics
from tests import facts as f
from tests.months import Generated, ledger_of
from tests.stack import LEDGERS, eventually

_POLICY = """
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

public class Strict implements CreateTopicPolicy {
    public void configure(Map<String, ?> settings) {}
    public void close() {}
    public void validate(RequestMetadata topic) {
        if (topic.topic().startsWith("__")) return;
        for (String name : new String[] {"min.insync.replicas", "segment.ms", "flush.messages"})
            if (topic.configs().containsKey(name)) throw new PolicyViolationException(name);
        if (Long.parseLong(topic.configs().getOrDefault("max.message.bytes", "0")) > 8 << 20)
            throw new PolicyViolationException("max.message.bytes");
        if (topic.topic().startsWith("brief.") && topic.configs().containsKey("retention.ms"))
            throw new PolicyViolationException("retention is fixed");
    }
}
"""


class StrictKafka(LocalKafka):
    @cached_property
    def _java(self):
        self.data_dir.mkdir(exist_ok=True)
        (source := self.data_dir / "Strict.java").write_text(_POLICY)
        jars = ":".join(map(str, kafka_jars(print).glob("*.jar")))
        javac = [find_java(), "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
        subprocess.run([*javac, "-cp", jars, source], check=True)
        *command, path = LocalKafka._java.func(self)
        return [*command, f"{path}:{self.data_dir}"]


def create(stack, topics):
    admin = stack.admin()
    for created in admin.create_topics(topics).values():
        created.result(30)


async def test_a_broker_that_refuses_settings_and_has_no_transactions_is_made_do_with(
    apache_kafka_installed, stacks, redis_url, tmp_path
):
    own = {
        "create.topic.policy.class.name": "Strict",
        "transaction.state.log.replication.factor": "3",
    }
    with StrictKafka(tmp_path, free_port(), flavour="apache", extra_properties=own) as broker:
        stack = stacks(
            f"127.0.0.1:{free_port()},{broker.address}", redis_url, first_gas_day="2024-01-02"
        )
        advice = stack.cli("doctor")
        assert "take it out of CITYGATE_KAFKA" in advice and "cannot be fenced" in advice
        assert not stack.admin().list_topics(timeout=30).topics, "it changed nothing"
        services = stack.start()
        await stack.settled()
        await stack.feed(f.worked_example(), f.booked(2))
        assert len(stack.ledger()) == 1
        assert stack.config_of("gas.fees")["max.message.bytes"] == str(8 * 2**20)
        assert "flush.messages" in services.log.read_text()
        assert "retention is fixed" in stack.cli("run", "all", code=1, topic_prefix="brief.")


async def test_topics_with_kafkas_defaults_are_warned_of_and_a_large_record_stops_nothing(
    stacks, durable_kafka, redis_url
):
    stack = stacks(durable_kafka.address, redis_url, first_gas_day="2024-01-02")
    create(stack, [NewTopic(stack.prefix + name, 2, 1) for name in PLANS])
    advice = stack.cli("doctor", code=1)
    services, large = stack.start(), b"\xff" * 800_000
    await stack.feed([("waivers", b"?"), ("waivers", large), *f.worked_example()], f.booked(2))
    assert len(stack.ledger()) == 1
    for setting in (
        "LogAppendTime",
        "retention.ms",
        "max.message.bytes",
        "compact",
        "flush.messages",
    ):
        assert setting in advice and setting in services.log.read_text()
    (cut,) = {e["value_base64"] for e in stack.records("gas.ops.dead-letters") if e["truncated"]}
    assert large.startswith(kept := b64decode(cut)) and len(kept) > 100_000


def test_topics_made_as_doctor_prints_them_pass(stacks, durable_kafka, redis_url):
    stack, topics = stacks(durable_kafka.address, redis_url, replicas=1), []
    for line in stack.cli("doctor", "--topics").splitlines():
        words = shlex.split(line)
        flags = list(zip(words[4::2], words[5::2], strict=True))
        config = dict(value.split("=") for flag, value in flags if flag == "--config")
        name, partitions, replicas = (value for _, value in flags[:3])
        topics.append(NewTopic(name, int(partitions), int(replicas), config=config))
    create(stack, topics)
    findings = json.loads(stack.cli("doctor", "--json"))["findings"]
    assert {each["level"] for each in findings} == {"ok"}, findings
    assert f"{len(REQUIRED)} topics with the right settings." in [each["text"] for each in findings]


async def test_a_compacted_topic_is_refused_even_once_mended_but_markers_are_not(
    new_stack, durable_kafka
):
    stack = await new_stack(first_gas_day="2024-01-02", partitions=1)
    producer = stack.producer(**{"transactional.id": stack.prefix})
    producer.init_transactions()
    for finish in (producer.commit_transaction, producer.abort_transaction):
        producer.begin_transaction()
        stack.publish(f.worked_example(), producer)
        finish()
    stack.start()
    stack.publish([f.read("1", day, 5) for day in (3, 4)], key=b"1")
    await stack.feed([], "2024-06-01T00:00:00Z")
    stack.stop()
    stack.cli("rebuild")
    stack.start()
    await stack.settled()
    assert "Archived 2024-01" in stack.cli("archive", "--retention-months", 0)
    stack.stop()

    stack.configure(
        "gas.meter-reads", cleanup_policy="compact", segment_ms=1, min_cleanable_dirty_ratio=0.01
    )
    # Only segments that are closed are cleaned.
    stack.publish([f.read("1", "2024-05-30", 5)])
    await eventually(
        lambda: all("01-03" not in r["gas_day"] for r in stack.records("gas.meter-reads")),
        "compaction",
    )
    stack.configure("gas.meter-reads", cleanup_policy="delete")
    keys = set(stack.store().scan_iter(f"citygate:{stack.prefix}:*"))
    assert "compacted, from " + stack.prefix + "gas.meter-reads" in stack.cli("rebuild", code=1)
    assert set(stack.store().scan_iter(f"citygate:{stack.prefix}:*")) >= {
        k for k in keys if b"lease" not in k
    }
    stack.start()
    await stack.settled()
    for command in (["restore", "2024-01"], ["verify", "--from-kafka"]):
        assert "compacted" in stack.cli(*command, code=1)


async def test_more_partitions_split_no_line_and_no_view(new_stack, durable_kafka):
    facts = Generated(51)
    stack = await new_stack(first_gas_day=facts.first)
    stack.start()
    await stack.feed(facts.messages[100:], facts.closed)
    keyed, admin = (*LEDGERS, "gas.cashouts", "gas.balances", "gas.ops.alerts"), stack.admin()
    more = [NewPartitions(stack.prefix + name, 7) for name in (*keyed, "gas.internal.books")]
    for added in admin.create_partitions(more).values():
        added.result(30)
    stack.stop()
    stack.cli("rebuild")
    stack.start()
    await stack.feed(facts.messages[:100])
    assert max(entry["revision"] for entry in stack.entries()) > 1
    places = {(each.topic(), each.key(), each.partition()) for each in stack.messages(*keyed)}
    assert len(places) == len({place[:2] for place in places})
    await stack.feed(facts.trades)
    assert stack.ledger() == ledger_of(facts.settle(stack.decisions()))
    stack.cli("verify")


async def test_a_line_that_is_already_split_is_verified_and_rebuilt_whole(new_stack, durable_kafka):
    """As the first release left it, once partitions were added."""
    billed, stack = [await new_stack(first_gas_day="2024-01-02") for _ in range(2)]
    messages = [f.worked_example(), *([f.nominate(2, 8000 + n, revision=n)] for n in (2, 3))]
    billed.start()
    for some in messages:
        await billed.feed(some, f.booked(2))
    stack.start()
    await stack.feed([], f.booked(2))
    stack.stop()
    for partition, raw in zip((2, 1, 0), billed.raw("gas.settlements"), strict=True):
        stack.publish([("settlements", raw)], partition=partition)
    stack.publish([message for some in messages for message in some])
    stack.cli("rebuild")
    stack.start()
    await stack.settled()
    assert len(stack.raw("gas.settlements")) == 3
    assert "all agree" in stack.cli("verify")


async def test_topics_count_as_made_only_once_every_partition_takes_requests(
    stacks, durable_kafka, redis_url
):
    """A producer whose first batch is turned away, and whose next is taken, can lose the first."""
    stack = stacks(durable_kafka.address, redis_url, partitions=60)
    async with Kafka.connect(stack.settings) as kafka:
        await ensure_topics(kafka, [topic := "gas.meter-reads"])
        latest = OffsetRequest(-1, 0, [(stack.prefix + topic, [(n, -1) for n in range(60)])])
        (broker,) = kafka.brokers.live.values()
        ((_, partitions),) = (await kafka.brokers.send(broker, latest)).topics
    assert [error for _, error, *_ in partitions] == [0] * 60
