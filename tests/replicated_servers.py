"""Servers with replicas: three Kafka brokers, a six-node Redis Cluster, and Sentinel."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import redis
from confluent_kafka.admin import AdminClient

from citygate.local.kafka import LocalKafka
from citygate.local.ports import HOST, free_port
from citygate.local.processes import Process
from citygate.local.redis import LocalRedis, as_arguments, find_binary
from citygate.local.redis_cluster import LocalRedisCluster
from tests.servers import wait_for

_QUICK_COPY = {"repl-diskless-sync-delay": "0"}


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


class ThreeBrokers(list):
    @property
    def address(self):
        return ",".join(broker.address for broker in self)

    def metadata(self):
        alive = ",".join(broker.address for broker in self if broker.alive)
        return AdminClient({"bootstrap.servers": alive, "log_level": 0}).list_topics(timeout=30)

    def wait_until_whole(self):
        def is_whole():
            found = self.metadata()
            partitions = [p for topic in found.topics.values() for p in topic.partitions.values()]
            return len(found.brokers) == 3 and all(
                len(p.isrs) == len(p.replicas) for p in partitions
            )

        wait_for(is_whole, "three brokers in sync", 120)


@contextmanager
def three_brokers(directory):
    """With Kafka's own times for giving up on a broker."""
    ports = [(free_port(), free_port()) for _ in range(3)]
    shared = {
        "controller.quorum.voters": ",".join(f"{n}@{HOST}:{p[1]}" for n, p in enumerate(ports, 1)),
        "offsets.topic.replication.factor": "3",
        "offsets.topic.num.partitions": "3",
        "transaction.state.log.replication.factor": "3",
        "transaction.state.log.num.partitions": "3",
        "transaction.state.log.min.isr": "2",
        "broker.session.timeout.ms": "9000",
        "broker.heartbeat.interval.ms": "2000",
    }
    with ExitStack() as stack:
        brokers = ThreeBrokers()
        for number, (port, controller) in enumerate(ports, 1):
            own = {
                "node.id": str(number),
                "listeners": f"PLAINTEXT://{HOST}:{port},CONTROLLER://{HOST}:{controller}",
            }
            brokers.append(
                LocalKafka(
                    directory / f"broker-{number}",
                    port,
                    flavour="apache",
                    extra_properties=shared | own,
                    cluster_id=brokers[0].cluster_id if brokers else "",
                )
            )
            stack.callback(brokers[-1].kill)
        with ThreadPoolExecutor() as pool:
            list(pool.map(LocalKafka.start, brokers))
        brokers.wait_until_whole()
        yield brokers


def client_of(node):
    return redis.Redis(HOST, node.port, socket_timeout=10, protocol=2)


def _is_following(node):
    return client_of(node).info("replication").get("master_link_status") == "up"


def is_primary(node):
    return client_of(node).info("replication")["role"] == "master"


@contextmanager
def lagging(primary, replica):
    """The replica gets nothing that is written inside the block."""
    wait_for(lambda: _is_following(replica), "the replica")
    with frozen(replica.pid):
        client_of(primary).execute_command("CLIENT", "KILL", "TYPE", "replica")
        yield


class ReplicatedCluster:
    def __init__(self, nodes):
        self.nodes = nodes
        self.url = "redis://" + ",".join(f"{HOST}:{node.port}" for node in nodes)

    def pair_of(self, key):
        """The primary that has this key, and its replica."""
        alive = {node.port: node for node in self.nodes if node.alive}
        ask = client_of(next(iter(alive.values()))).execute_command
        slot = ask("CLUSTER", "KEYSLOT", key)
        port = next(s[2][1] for s in ask("CLUSTER", "SLOTS") if s[0] <= slot <= s[1])
        follows = (n for n in alive.values() if client_of(n).info().get("master_port") == port)
        return alive[port], next(follows)


def _follow(node, primary):
    name, ask = (
        client_of(primary).execute_command("CLUSTER", "MYID"),
        client_of(node).execute_command,
    )
    wait_for(lambda: name in ask("CLUSTER", "NODES"), "the nodes to meet")
    ask("CLUSTER", "REPLICATE", name)


@contextmanager
def six_node_cluster(directory):
    config = _QUICK_COPY | {"cluster-node-timeout": "3000", "cluster-replica-validity-factor": "0"}
    with (
        LocalRedisCluster(directory, extra_args=as_arguments(config)) as cluster,
        ExitStack() as stack,
    ):
        nodes = list(cluster.nodes)
        for number, primary in enumerate(cluster.nodes):
            own = config | {"cluster-enabled": "yes", "cluster-port": str(bus := free_port())}
            node = LocalRedis(
                directory / f"replica-{number}", free_port(), extra_args=as_arguments(own)
            )
            stack.enter_context(node)
            for other in nodes:
                client_of(other).execute_command("CLUSTER", "MEET", HOST, node.port, bus)
            nodes.append(node)
            _follow(node, primary)

        def all_know_the_replicas():
            views = [client_of(node).execute_command("CLUSTER", "NODES") for node in nodes]
            return all(view.count(b"slave") == 3 for view in views)

        wait_for(lambda: all(map(_is_following, nodes[3:])) and all_know_the_replicas(), "replicas")
        yield ReplicatedCluster(nodes)


class Sentinels:
    def __init__(self, nodes, ports):
        self.nodes, self.ports = nodes, ports
        self.url = "redis+sentinel://" + ",".join(f"{HOST}:{port}" for port in ports) + "/gas"

    def pair_of(self, key=None):
        return sorted(self.nodes, key=is_primary, reverse=True)

    def ask(self, port, *words):
        return redis.Redis(HOST, port, protocol=2).execute_command("SENTINEL", *words)


@contextmanager
def with_sentinels(directory):
    """A primary, its replica and three Sentinels."""
    with ExitStack() as stack:
        quick, port = as_arguments(_QUICK_COPY), free_port()
        nodes = [
            stack.enter_context(LocalRedis(directory / name, own, extra_args=[*quick, *args]))
            for name, own, args in (
                ("primary", port, []),
                ("replica", free_port(), ["--replicaof", HOST, str(port)]),
            )
        ]
        wait_for(lambda: _is_following(nodes[1]), "the replica")
        found = Sentinels(nodes, [free_port() for _ in range(3)])
        for own in found.ports:
            (config := directory / f"sentinel-{own}.conf").write_text(
                f"bind {HOST}\nport {own}\nsentinel monitor gas {HOST} {port} 2\n"
                "sentinel down-after-milliseconds gas 3000\nsentinel failover-timeout gas 5000\n"
            )
            command = [find_binary(), str(config), "--sentinel"]
            stack.callback(Process(command, cwd=directory, log=config.with_suffix(".log")).kill)

        def knows_the_others(own):
            with suppress(redis.ConnectionError):
                peers = found.ask(own, "SENTINELS", "gas")
                return len(peers) == 2 and found.ask(own, "REPLICAS", "gas")
            return False

        wait_for(lambda: all(map(knows_the_others, found.ports)), "the Sentinels to meet")
        yield found
