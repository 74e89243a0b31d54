"""What Citygate is compared with, in seconds. Start-up is left out of these, but not of ours."""

import subprocess
import time
from pathlib import Path

import duckdb
import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.rig import Rig
from citygate.local.jars import COPY_JARS, find_java

_STREAMS = Path(__file__).with_name("streams")
_SUM = """
    select account_id, gas_day, sum(round(quantity * if(unit = 'ccf', heat_factor, 1), 3))
    from read_csv($reads, types = {
        'service_point_id': 'varchar', 'quantity': 'decimal(12, 3)', 'heat_factor': 'decimal(5, 4)'
    })
    join read_csv($enrollments, types = {'service_point_id': 'varchar'}) using (service_point_id)
    group by all
"""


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


def duckdb_sum(folder: Path) -> float:
    paths = {"reads": folder / "meter-reads.csv", "enrollments": folder / "enrollments.csv"}
    with duckdb.connect() as database:
        began = time.perf_counter()
        database.execute(_SUM, {name: str(path) for name, path in paths.items()}).fetchall()
        return time.perf_counter() - began
