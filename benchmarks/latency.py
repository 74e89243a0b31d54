"""From publishing a correction to its settlement event, while other reads keep coming."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import count
from math import inf
from random import Random

import msgspec
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from benchmarks.rig import Rig
from benchmarks.workload import millitherms, point_id
from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped

_line_of = msgspec.json.Decoder(msgspec.defstruct("Entry", [("line_id", str)])).decode
_REVISIONS, _QUANTITIES = count(2), count(100)


def todays_reads(rig: Rig) -> Iterator[str]:
    """A morning's first reads, for the day that is about to be booked."""
    day = shipped().gas_day_at(rig.workload.closes_at)
    for ahead in count():
        yield from (read.json() for read in rig.workload.reads_of(day + DAY * ahead))


def corrections(rig: Rig, days: Sequence[date]) -> Iterator[str]:
    """The hard case: each one restates a day of a closed month."""
    random = Random(1)
    while True:
        number, day = random.randrange(rig.workload.points), random.choice(days)
        read = {"service_point_id": point_id(number), "gas_day": str(day), "unit": "therm"}
        quantity = millitherms(number, day) // 1000 + random.randrange(20)
        yield json.dumps(read | {"quantity": quantity, "revision": next(_REVISIONS)})


def _keep_publishing(rig: Rig, reads: Iterator[str], rate: int, stop: threading.Event) -> None:
    # With the default linger, the broker spends 40% of a core on this load's tiny requests.
    producer = Producer({"bootstrap.servers": rig.servers.kafka, "linger.ms": 50})
    began = time.perf_counter()
    for sent, read in enumerate(reads):
        producer.produce(rig.reads_topic, read, read[21:29])
        producer.poll(0)
        if sent % 10 == 0 and stop.wait(max(began + sent / rate - time.perf_counter(), 0)):
            break
    producer.flush()


def _probe(rig: Rig, number: int) -> tuple[str, str]:
    """A correction to the Type II day, which changes an amount, and the id of that line."""
    day = rig.workload.ofo_day
    read = {"service_point_id": point_id(number), "gas_day": str(day), "unit": "therm"}
    read |= {"source": "correction", "revision": next(_REVISIONS)}
    line = f"daily_cashout/{rig.workload.account_id(number)}/{day}"
    return json.dumps(read | {"quantity": 2000 + next(_QUANTITIES)}), line


def measure(rig: Rig, background: Iterator[str], rate: int, samples: int = 300) -> list[float]:
    """Seconds, sorted. Accounts take turns, and a correction does not wait for the one before."""
    config = {"bootstrap.servers": rig.servers.kafka}
    producer, topic = Producer(config | {"linger.ms": 0}), f"{rig.prefix}gas.settlements"
    consumer = Consumer(config | {"group.id": "latency", "enable.auto.commit": False})
    partitions = consumer.list_topics(topic).topics[topic].partitions
    consumer.assign([TopicPartition(topic, number, OFFSET_END) for number in partitions])
    stop, random, accounts = threading.Event(), Random(2), rig.workload.accounts
    load = threading.Thread(target=_keep_publishing, args=(rig, background, rate, stop))
    load.start()
    consumer.poll(2)
    times, sent, made, due = [], dict[str, float](), 0, 0.0
    try:
        while len(times) < samples:
            if made < samples and (now := time.perf_counter()) >= due:
                number = random.randrange(0, rig.workload.points, accounts) + made % accounts
                read, line = _probe(rig, number)
                if line not in sent:
                    producer.produce(rig.reads_topic, read, point_id(number))
                    sent[line], made, due = now, made + 1, now + random.uniform(0.05, 0.15)
            event = consumer.poll(0.005)
            if event and (began := sent.pop(_line_of(event.value()).line_id, None)):
                times.append(time.perf_counter() - began)
            assert time.perf_counter() < min(sent.values(), default=inf) + 60, "no event came"
    finally:
        stop.set()
        load.join()
        consumer.close()
        producer.flush()
    return sorted(times)
