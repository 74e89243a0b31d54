"""A month of 40,000 points, beside the engines that a team might use instead."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import baselines, latency
from benchmarks.figures import Figure, Figures
from benchmarks.rig import Rig, cpu_seconds, fresh_servers, peak_megabytes
from benchmarks.workload import Workload
from citygate.operations.registry import SERVICES
from citygate.rules.calendar import days_of

MONTH = Workload(40_000)


def backlog(rig: Rig, name: str, pid: int, began: float) -> Generator[Figure, None, float]:
    """Waits for the process to work through the rig's workload, and returns the seconds."""
    yield Figure(f"{name}, {rig.reads:,} reads", seconds := rig.seconds_until_settled(began), "s")
    yield Figure(f"{name}: peak memory", peak_megabytes(pid), "MB")
    yield Figure(f"{name}: all of Redis", rig.redis_bytes() / 2**20, "MB")
    return seconds


def corrections_beside(rig: Rig, name: str, background: Iterator[str]) -> Figures:
    times = latency.measure(rig, background, rate=1000)
    for label, share in (("median", 50), ("p99", 99)):
        seconds = times[len(times) * share // 100]
        yield Figure(f"Correction to event beside 1,000/s {name}: {label}", seconds * 1000, "ms")
    rig.seconds_until_settled(0)


def month() -> Figures:
    with fresh_servers() as servers:
        rig, began = Rig(servers, MONTH), time.perf_counter()
        with rig.running("all") as process:
            seconds = yield from backlog(rig, "The month", process.pid, began)
        # Kafka Streams goes last, since its own topics keep the broker busy long after it ends.
        for name, measure in (
            ("only reading", baselines.only_reading),
            ("Kafka Streams", baselines.kafka_streams),
        ):
            yield Figure(f"The month: {name}", other := measure(rig), "s")
            yield Figure(f"The month: speed against {name}", other / seconds, "x")


def corrections() -> Figures:
    days = [day for day in days_of("2024-01") if day != MONTH.ofo_day]
    with fresh_servers() as servers:
        flood = latency.corrections(rig := Rig(servers, MONTH), days)
        with rig.running("all") as process:
            rig.seconds_until_settled(0)
            before = cpu_seconds(process.pid)
            time.sleep(10)
            yield Figure("Idle", (cpu_seconds(process.pid) - before) * 10, "% of a core")
            yield from corrections_beside(rig, "new reads", latency.todays_reads(rig))
            yield from corrections_beside(rig, "corrections", flood)
        with rig.running("metering"), rig.running(*SERVICES.keys() - {"metering"}):
            # Until both have started.
            latency.measure(rig, iter(()), rate=1, samples=1)
            yield from corrections_beside(rig, "corrections, split", flood)


def hourly() -> Figures:
    """Each feed has about as many messages, so start-up has the same share in each."""
    costs = {}
    for workload in (
        MONTH,
        replace(MONTH, points=10_000, days=5, feed="interval-reads"),
        replace(MONTH, points=10_000, days=5, feed="register-reads"),
    ):
        with fresh_servers() as servers:
            rig, name, began = Rig(servers, workload), workload.feed, time.perf_counter()
            with rig.running("all") as process:
                yield from backlog(rig, name, process.pid, began)
                costs[name] = cpu_seconds(process.pid) / rig.reads
        yield Figure(f"{name}: CPU for each", costs[name] * 10**6, "µs")
        yield Figure(f"{name}: CPU against a daily read", costs[name] / costs[MONTH.feed], "x")


def settle() -> Figures:
    with tempfile.TemporaryDirectory(prefix="citygate-bench-") as directory:
        (folder := Path(directory, "in")).mkdir()
        MONTH.write_folder(folder)
        query, whole = baselines.duckdb_sum(folder)
        others = {"DuckDB's query": query, "DuckDB's command": whole}
        yield from (Figure(name, seconds, "s") for name, seconds in others.items())
        command = [sys.executable, "-m", "citygate", "settle", folder, "--out", f"{directory}/out"]
        for name, flags in (("settle", []), ("settle --no-statements", ["--no-statements"])):
            began = time.perf_counter()
            process = subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            yield Figure(name, seconds := time.perf_counter() - began, "s")
            for other, its_seconds in others.items():
                yield Figure(f"{name}: time against {other}", seconds / its_seconds, "x")
            yield Figure(f"{name}: peak memory", usage.ru_maxrss / 1024, "MB")
