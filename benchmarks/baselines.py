"""What the services are compared with. Start-up is left out of these figures, but not of ours."""

import asyncio
import csv
import subprocess
import sys
import time
from collections import defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path
from secrets import token_hex
from typing import Literal

import uvloop
from aiokafka import AIOKafkaConsumer
from faststream.kafka import KafkaBroker
from pydantic import AwareDatetime, BaseModel, Field
from redis.asyncio import Redis

from benchmarks.rig import Rig

QUIX = "quixstreams==3.28.1"
_PER_MESSAGE_READS = 10_000


class PlainRead(BaseModel):
    """All in pydantic's core, and so quicker than the contract's own model."""

    service_point_id: str = Field(min_length=1)
    gas_day: date
    source: Literal["amr", "manual", "correction", "estimate"] = "amr"
    quantity: Decimal = Field(ge=0)
    unit: Literal["therm", "dth", "mmbtu", "kwh", "ccf", "mcf"]
    heat_factor: Decimal | None = None
    received_at: AwareDatetime | None = None
    revision: int = 1
    void: bool = False


async def _consume_and_validate(rig: Rig) -> float:
    consumer = AIOKafkaConsumer(
        rig.reads_topic, bootstrap_servers=rig.servers.kafka, auto_offset_reset="earliest"
    )
    async with consumer:
        began, seen = time.perf_counter(), 0
        while seen < rig.reads:
            for records in (await consumer.getmany(timeout_ms=1000, max_records=2500)).values():
                for record in records:
                    PlainRead.model_validate_json(record.value)
                seen += len(records)
        return seen / (time.perf_counter() - began)


def consume_and_validate(rig: Rig) -> float:
    """Reads a second."""
    return uvloop.run(_consume_and_validate(rig))


async def _per_message(rig: Rig) -> float:
    broker, store = KafkaBroker(rig.servers.kafka, logger=None), Redis.from_url(rig.servers.redis)
    done, times = asyncio.Event(), []

    @broker.subscriber(rig.reads_topic, group_id=token_hex(4), auto_offset_reset="earliest")
    async def handle(read: PlainRead) -> None:
        await store.hset("baseline", f"{read.service_point_id}/{read.gas_day}", str(read.quantity))
        times.append(time.perf_counter())
        if len(times) == _PER_MESSAGE_READS:
            done.set()

    await broker.start()
    await done.wait()
    await broker.stop()
    await store.delete("baseline")
    await store.aclose()
    return (len(times) - 1) / (times[-1] - times[0])


def per_message(rig: Rig) -> float:
    """Reads a second, over the first ten thousand."""
    return uvloop.run(_per_message(rig))


def quix(rig: Rig, cache: Path) -> float:
    """Reads a second. It pins an older pydantic, so it gets an environment of its own."""
    python = cache / "quix" / "bin" / "python"
    if not (cache / "quix" / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", cache / "quix"], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", QUIX], check=True)
        (cache / "quix" / "ready").touch()
    arguments = [rig.servers.kafka, rig.reads_topic, str(rig.reads), rig.servers.directory / "quix"]
    script = Path(__file__).with_name("quix_sums.py")
    return float(subprocess.check_output([python, script, *arguments]))


def sum_csv(path: Path) -> float:
    """Seconds."""
    began, totals = time.perf_counter(), defaultdict(Decimal)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            totals[row["gas_day"]] += Decimal(row["quantity"])
    return time.perf_counter() - began
