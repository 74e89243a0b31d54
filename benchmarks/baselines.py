"""What Citygate is compared with, in seconds. Start-up is left out unless it says otherwise."""

import subprocess
import sys
import time
from pathlib import Path

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.rig import Rig
from citygate.local.jars import COPY_JARS, find_java

_STREAMS = Path(__file__).with_name("streams")


class _Read(msgspec.Struct, gc=False):
    service_point_id: str
    gas_day: str
    quantity: str
    unit: str
    received_at: str
    heat_factor: str = ""


def only_reading(rig: Rig) -> float:
    """The limit for Python: each record is decoded, and nothing is done with it."""
    consumer = Consumer(
        {"bootstrap.servers": rig.servers.kafka, "group.id": "none", "fetch.queue.backoff.ms": 10}
    )
    numbers = consumer.list_topics(topic := rig.reads_topic).topics[topic].partitions
    decode, began, left = msgspec.json.Decoder(_Read).decode, time.perf_counter(), rig.reads
    consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in numbers])
    while left:
        left -= len([decode(each.value()) for each in consumer.consume(min(left, 2000), 1)])
    seconds = time.perf_counter() - began
    consumer.close()
    return seconds


def kafka_streams(rig: Rig) -> float:
    """It ends when its sums add up to the workload's."""
    if not (jars := Path(".bench/streams").absolute()).is_dir():
        fetch = ["mvn", "--quiet", "--file", _STREAMS, COPY_JARS, f"-DoutputDirectory={jars}"]
        subprocess.run(fetch, check=True)
    program = [find_java(), "-cp", f"{jars}/*", _STREAMS / "Sums.java"]
    where = [rig.servers.kafka, rig.reads_topic, rig.servers.directory / "streams"]
    figures = [str(rig.workload.accounts), str(rig.workload.total_millitherms())]
    with (rig.servers.directory / "streams.log").open("w") as log:
        return float(subprocess.check_output([*program, *where, *figures], stderr=log, timeout=900))


def duckdb_sum(folder: Path) -> tuple[float, float]:
    """The query alone, and a command that runs it."""
    began = time.perf_counter()
    query = subprocess.check_output([sys.executable, "-m", "benchmarks.duckdb_sum", folder])
    return float(query), time.perf_counter() - began
