"""One of each kind of replicated server. `make chaos` has every fault."""

import pytest

from tests.faults.failovers import cluster_fails, streaming
from tests.replicated_servers import (
    client_of,
    is_primary,
    six_node_cluster,
    three_brokers,
    with_sentinels,
)
from tests.stack import Stack, eventually


@pytest.mark.timeout(600)
async def test_a_month_outlasts_the_first_broker_and_lagging_replicas(
    apache_kafka_installed, tmp_path
):
    with (
        three_brokers(tmp_path) as brokers,
        six_node_cluster(tmp_path / "redis") as cluster,
        streaming(brokers.address, cluster.url, tmp_path / "stack", seed=41, parts=7) as run,
    ):
        # The services are told of one node only, which is among those that die.
        named, _ = cluster.pair_of(run.stack.key("meta"))
        await run.begin(redis=named.url)
        brokers[0].kill()
        await run.get_over("the first broker")
        await cluster_fails(run, cluster)
        await run.finish()
        assert "unsafe_server" not in run.stack.processes[0].log.read_text()

        new = Stack(brokers.address, cluster.url, tmp_path, startup_seconds=0)
        assert "CITYGATE_REPLICAS=2" in new.cli("run", "all", code=1)
        assert not [name for name in brokers.metadata().topics if name.startswith(new.prefix)]


@pytest.mark.timeout(420)
async def test_sentinel_is_followed_and_a_demoted_primary_is_left(durable_kafka, tmp_path):
    with (
        with_sentinels(tmp_path) as sentinels,
        streaming(
            durable_kafka.address, sentinels.url, tmp_path / "stack", seed=42, parts=5
        ) as run,
    ):
        await run.begin()
        old, new = sentinels.pair_of()
        sentinels.ask(sentinels.ports[0], "FAILOVER", "gas")
        await eventually(lambda: is_primary(new), "the promotion")
        generation = client_of(new).hget(run.stack.key("meta"), "generation")
        await run.get_over("a planned failover")
        assert client_of(new).hget(run.stack.key("meta"), "generation") != generation
        await eventually(lambda: not is_primary(old), "the demotion")

        await run.lose_writes(sentinels, None, "a lagging replica")
        await run.finish()
        assert client_of(old).info("commandstats")["cmdstat_wait"]["calls"] > 0
