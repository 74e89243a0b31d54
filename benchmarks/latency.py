"""From publishing a correction to its settlement event, while other reads keep coming."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import count
from random import Random

from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from benchmarks.rig import Rig
from benchmarks.workload import millitherms, point_id
from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped

_REVISIONS, _QUANTITIES = count(2), count(100)


def todays_reads(rig: Rig, days_ahead: int = 0) -> Iterator[str]:
    """A morning's first reads, for the day that is about to be booked."""
    day = shipped().gas_day_at(rig.workload.closes_at)
    for ahead in count(days_ahead):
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
    producer, began = Producer({"bootstrap.servers": rig.servers.kafka}), time.perf_counter()
    for sent, read in enumerate(reads):
        producer.produce(rig.reads_topic, read, read[21:29])
        producer.poll(0)
        if sent % 10 == 0 and stop.wait(max(began + sent / rate - time.perf_counter(), 0)):
            break
    producer.flush()


def measure(rig: Rig, background: Iterator[str], rate: int, samples: int) -> list[float]:
    """Seconds, sorted. Each correction is to the Type II day, so each changes an amount."""
    config = {"bootstrap.servers": rig.servers.kafka}
    producer, topic = Producer(config | {"linger.ms": 0}), f"{rig.prefix}gas.settlements"
    consumer = Consumer(config | {"group.id": "latency", "enable.auto.commit": False})
    partitions = consumer.list_topics(topic).topics[topic].partitions
    consumer.assign([TopicPartition(topic, number, OFFSET_END) for number in partitions])
    stop, random, day, times = threading.Event(), Random(2), rig.workload.ofo_day, []
    load = threading.Thread(target=_keep_publishing, args=(rig, background, rate, stop))
    load.start()
    consumer.poll(2)
    try:
        for _ in range(samples):
            number, revision = random.randrange(rig.workload.points), next(_REVISIONS)
            read = {"service_point_id": point_id(number), "gas_day": str(day), "unit": "therm"}
            read |= {
                "source": "correction",
                "revision": revision,
                "quantity": 1000 + next(_QUANTITIES),
            }
            line = f'"line_id":"daily_cashout/{rig.workload.account_id(number)}/{day}"'.encode()
            began = time.perf_counter()
            producer.produce(rig.reads_topic, json.dumps(read), read["service_point_id"])
            while line not in consumer.poll(60).value():
                pass
            times.append(time.perf_counter() - began)
            time.sleep(random.uniform(0, 0.06))
    finally:
        stop.set()
        load.join()
        consumer.close()
        producer.flush()
    return sorted(times)
