"""Local servers start, keep their data, say why they cannot, and leave nothing behind."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from redis import Redis, RedisCluster

from citygate.errors import BadInputError, CitygateError
from citygate.local import jars
from citygate.local.kafka import LocalKafka
from citygate.local.ports import HOST, free_port
from citygate.local.redis import CONFIG, LocalRedis, find_binary, wheel_binary
from citygate.local.redis_cluster import LocalRedisCluster
from citygate.local.servers import local_servers
from tests.servers import KafkaServer, require_apache_kafka, wait_for

pytestmark = pytest.mark.heavy
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and prctl")


@pytest.fixture(params=["apache", "tansu"])
def flavour(request: pytest.FixtureRequest) -> str:
    if request.param == "apache":
        require_apache_kafka()
    return request.param


def write(address: str, topic: str, value: bytes) -> None:
    admin = AdminClient({"bootstrap.servers": address})
    admin.create_topics([NewTopic(topic, 1, 1)])[topic].result(30)
    producer = Producer({"bootstrap.servers": address})
    producer.produce(topic, value)
    assert producer.flush(30) == 0


def read(address: str, topic: str) -> bytes:
    consumer = Consumer({"bootstrap.servers": address, "group.id": topic})
    try:
        consumer.assign([TopicPartition(topic, 0, 0)])
        return consumer.poll(30).value()
    finally:
        consumer.close()


def runs(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def listening_hosts(pid: int) -> set[str]:
    held = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            held.add(os.readlink(descriptor))
    tables = Path(f"/proc/{pid}/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {r[1].split(":")[0] for r in rows if r[3] == "0A" and f"socket:[{r[9]}]" in held}


def test_the_session_servers_serve(kafka: KafkaServer, redis_url: str):
    topic = f"probe-{os.urandom(6).hex()}"
    write(kafka.address, topic, b"read")
    assert read(kafka.address, topic) == b"read"
    with Redis.from_url(redis_url) as client:
        assert client.ping()


def test_data_outlasts_a_crash_new_ports_and_a_run_on_tansu(tmp_path: Path, apache_kafka_installed):
    with local_servers(tmp_path, free_port(), free_port(), "apache") as first:
        assert first.kafka.durable
        write(first.kafka.address, "kept", b"read")
        Redis.from_url(first.redis.url).set("kept", "fact")
        for server in (first.kafka, first.redis):
            server.kill()
            assert not server.alive
            server.start()
        assert read(first.kafka.address, "kept") == b"read"
    assert not first.kafka.alive and not first.redis.alive

    for _ in range(2):
        with local_servers(tmp_path, free_port(), free_port(), "tansu") as passing:
            client = Redis.from_url(passing.redis.url)
            assert client.dbsize() == 0
            client.set("kept", "overwritten")

    with local_servers(tmp_path, free_port(), free_port(), "apache") as last:
        assert read(last.kafka.address, "kept") == b"read"
        assert Redis.from_url(last.redis.url).get("kept") == b"fact"


@on_linux
def test_servers_keep_to_loopback_and_die_with_a_killed_parent(tmp_path: Path, flavour: str):
    script = f"""
import sys
from citygate.local.servers import local_servers
with local_servers(sys.argv[1], {free_port()}, {free_port()}, {flavour!r}, say=len) as servers:
    print(servers.kafka.pid, servers.redis.pid, flush=True)
    sys.stdin.read()
"""
    command = [sys.executable, "-c", script, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        assert len(pids) == 2
        for pid in pids:
            assert os.getsid(pid) == pid
            assert listening_hosts(pid) == {"0100007F"}
        parent.kill()
    wait_for(lambda: not any(map(runs, pids)), "the servers to die")


def test_a_server_outlives_the_thread_that_started_it(tmp_path: Path):
    server = LocalRedis(tmp_path, free_port())
    thread = threading.Thread(target=server.start)
    thread.start()
    thread.join()
    wait_for(lambda: not Path(f"/proc/self/task/{thread.native_id}").exists(), "the thread to end")
    try:
        assert Redis.from_url(server.url).ping()
    finally:
        server.stop()


def test_a_frozen_server_still_stops_in_order(tmp_path: Path):
    with LocalRedis(tmp_path, free_port()) as server:
        os.kill(server.pid, signal.SIGSTOP)
    assert "ready to exit" in server.log.read_text()


@pytest.mark.parametrize("binary", [find_binary, wheel_binary])
def test_redis_is_set_to_lose_nothing(tmp_path: Path, binary):
    with LocalRedis(tmp_path / "with space", free_port(), binary=binary()) as server:
        client = Redis.from_url(server.url, protocol=2)
        assert client.config_get(*CONFIG) == CONFIG
    assert (CONFIG["appendfsync"], CONFIG["maxmemory-policy"]) == ("always", "noeviction")


@pytest.mark.parametrize("flag", ["--kafka-port", "--redis-port"])
def test_a_taken_port_is_named_with_its_flag(tmp_path: Path, flag: str):
    ports = {"--kafka-port": free_port(), "--redis-port": free_port()}
    with (
        socket.create_server((HOST, ports[flag])),
        pytest.raises(CitygateError, match=f"^Port {ports[flag]} .* is taken; .* {flag}.$"),
        local_servers(tmp_path, *ports.values(), "tansu"),
    ):
        pass


@pytest.mark.parametrize(
    ("ports", "complaint"), [((70_000, 1), "from 1 to 65535"), ((9000, 9000), "cannot both be")]
)
def test_impossible_ports_are_bad_input(tmp_path: Path, ports: tuple[int, int], complaint: str):
    with pytest.raises(BadInputError, match=complaint), local_servers(tmp_path, *ports, "tansu"):
        pass


def test_a_second_system_on_one_directory_is_refused(tmp_path: Path):
    with local_servers(tmp_path, free_port(), free_port(), "tansu") as first:
        with (
            pytest.raises(CitygateError, match="Another system is using"),
            local_servers(tmp_path, free_port(), free_port(), "tansu"),
        ):
            pass
        with pytest.raises(CitygateError, match="Another system is using"):
            LocalRedis(first.redis.data_dir, free_port()).start()
        assert Redis.from_url(first.redis.url).set("still", "works")


def test_a_redis_that_dies_at_start_is_quoted(tmp_path: Path):
    server = LocalRedis(tmp_path, free_port(), extra_args=["--appendfsync", "sometimes"])
    with pytest.raises(CitygateError, match=r"^Redis did not start: .*must be one of.*log\)\.$"):
        server.start()
    assert not server.alive


def test_a_kafka_that_dies_at_start_is_quoted(tmp_path: Path, apache_kafka_installed):
    server = LocalKafka(tmp_path, free_port(), extra_properties={"num.io.threads": "many"})
    with pytest.raises(CitygateError, match=r"^Kafka did not start: .*num\.io\.threads.*\)\.$"):
        server.start()


def test_without_java_auto_falls_back_and_apache_fails(tmp_path: Path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    said: list[str] = []
    with LocalKafka(tmp_path, free_port(), say=said.append) as server:
        assert not server.durable
        write(server.address, "passing", b"read")
        assert read(server.address, "passing") == b"read"
    (line,) = said
    assert "Java 17" in line and "memory only" in line
    with pytest.raises(CitygateError, match="Apache Kafka cannot run because Java 17"):
        LocalKafka(tmp_path, free_port(), flavour="apache").start()


def stand_in_for_maven(folder: Path, monkeypatch: pytest.MonkeyPatch, exit_code: int) -> Path:
    """Returns a file that gains a line with each run."""
    calls, maven = folder / "calls", folder / "mvn"
    maven.write_text(
        f"#!/bin/sh\necho run >> '{calls}'\nmkdir libs\n: > libs/kafka.jar\nexit {exit_code}\n"
    )
    maven.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    assert shutil.which("mvn") == str(maven)
    return calls


def test_many_starts_at_once_download_once(tmp_path: Path, monkeypatch):
    calls = stand_in_for_maven(tmp_path, monkeypatch, exit_code=0)
    with ThreadPoolExecutor(4) as pool:
        (folder,) = set(pool.map(jars.kafka_jars, [print] * 4))
    assert (folder / "kafka.jar").exists()
    assert calls.read_text() == "run\n"


def test_a_failed_download_leaves_no_half_in_the_cache(tmp_path: Path, monkeypatch):
    stand_in_for_maven(tmp_path, monkeypatch, exit_code=1)
    with pytest.raises(jars.NoApacheKafkaError, match="Maven could not download"):
        jars.kafka_jars(print)
    assert not list(jars.cache_dir().rglob("*.jar"))


def test_a_cluster_spreads_keys_and_keeps_them(tmp_path: Path):
    keys = [f"key-{number}" for number in range(30)]
    with LocalRedisCluster(tmp_path) as cluster, RedisCluster.from_url(cluster.url) as client:
        for key in keys:
            client.set(key, key)
        assert [Redis.from_url(node.url).dbsize() > 0 for node in cluster.nodes] == [True] * 3
    with LocalRedisCluster(tmp_path) as cluster, RedisCluster.from_url(cluster.url) as client:
        assert [client.get(key).decode() for key in keys] == keys
