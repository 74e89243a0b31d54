import redis

from citygate.local.redis_cluster import LocalRedisCluster
from citygate.operations.registry import SERVICES
from tests.months import Generated, jumbled, ledger_of
from tests.stack import eventually


async def test_three_metering_workers_on_a_three_node_cluster(stacks, durable_kafka, tmp_path):
    facts = Generated(61, points=300)
    with LocalRedisCluster(tmp_path / "cluster") as cluster:
        stack = stacks(durable_kafka.address, cluster.url, first_gas_day=facts.first, shards=16)
        await stack.create_topics()
        for _ in range(3):
            stack.start("metering")
        stack.start(*SERVICES.keys() - {"metering"})

        def consumed():
            beats = [b for b in stack.records("gas.ops.status") if b["service"] == "metering"]
            return {beat["worker"]: beat["counts"].get("consumed", 0) for beat in beats}

        await eventually(lambda: len(consumed()) == 3, "three workers")
        messages = jumbled(facts.everything, facts.random)
        await stack.feed(messages[1000:], facts.closed)
        await stack.feed(messages[:1000])
        assert stack.ledger() == ledger_of(facts.settle(stack.decisions()))
        await eventually(lambda: all(consumed().values()), "every worker to have had a share")
        keys = [len(redis.Redis.from_url(node.url).keys("*:{s*")) for node in cluster.nodes]
        assert min(keys) > sum(keys) / 4

        stack.stop()
        entries = len(stack.entries())
        for node in cluster.nodes:
            redis.Redis.from_url(node.url).flushall()
        assert "citygate rebuild" in stack.cli("run", "all", code=1)
        stack.cli("rebuild")
        stack.start()
        await stack.settled()
        assert len(stack.entries()) == entries
        stack.cli("verify")
        stack.stop()
