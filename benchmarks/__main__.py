"""python -m benchmarks [PART...]"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import redis

from benchmarks import baselines, latency, pages
from benchmarks.rig import Rig, Servers, cpu_seconds, peak_megabytes
from benchmarks.workload import Workload
from citygate.local.ports import free_port
from citygate.local.redis_cluster import LocalRedisCluster
from citygate.local.servers import local_servers
from citygate.operations.registry import SERVICES
from citygate.rules.calendar import days_of

PARTS = ("month", "quix", "tenfold", "order", "million", "accounts", "pages", "cluster", "settle")
MONTH = Workload(40_000)


def show(measure: str, figure: str) -> None:
    print(f"{measure:<68}{figure}", flush=True)


@contextmanager
def fresh_servers() -> Iterator[Servers]:
    with (
        tempfile.TemporaryDirectory(prefix="citygate-bench-") as directory,
        local_servers(directory, free_port(), free_port(), "apache") as servers,
    ):
        yield Servers(servers.kafka.address, servers.redis.url, Path(directory))


@contextmanager
def backlog(rig: Rig, name: str) -> Iterator[tuple[float, int]]:
    """Runs the waiting workload. Gives its reads a second, and the process, still running."""
    before, began = rig.redis_bytes(), time.perf_counter()
    with rig.running("all") as process:
        seconds = rig.seconds_until_settled(began)
        show(f"{name}: {rig.reads:,} reads", f"{seconds:.1f} s, {rig.reads / seconds:,.0f}/s")
        show(
            "  peak memory of all services in one process", f"{peak_megabytes(process.pid):.0f} MB"
        )
        stored = rig.redis_bytes() - before
        show("  all of Redis", f"{stored / 2**20:.0f} MB, {stored / rig.reads:.1f} bytes a read")
        yield rig.reads / seconds, process.pid


def correction_p99(
    rig: Rig, background: Iterator[str], name: str, rate: int = 1000, samples: int = 300
) -> float:
    times = latency.measure(rig, background, rate, samples)
    median, p99 = (times[len(times) * share // 100] * 1000 for share in (50, 99))
    show(
        f"  correction to event, beside {rate:,}/s {name}",
        f"median {median:.0f} ms, p99 {p99:.0f} ms",
    )
    rig.seconds_until_settled(0)
    return p99


def month(parts: set[str]) -> None:
    with fresh_servers() as servers:
        rig = Rig(servers, MONTH)
        others = {
            "consume and validate": baselines.consume_and_validate(rig),
            "a handler call and a write per message": baselines.per_message(rig),
        }
        if "quix" in parts:
            others["Quix Streams"] = baselines.quix(rig, Path(".bench"))
        with backlog(rig, "40,000 points") as (rate, pid):
            for name, other in others.items():
                show(f"  against {name}", f"{rate / other:.2f}x of {other:,.0f}/s")
            before = cpu_seconds(pid)
            time.sleep(10)
            show("  idle", f"{(cpu_seconds(pid) - before) * 10:.1f}% of a core")
            p99 = correction_p99(rig, latency.todays_reads(rig), "new reads")
            correction_p99(rig, latency.todays_reads(rig, 5), "reads that open a day", samples=100)
            days = [day for day in days_of("2024-01") if day != MONTH.ofo_day]
            for some, name, each_second, samples in (
                (days[9:10], "corrections to one day", 1000, 50),
                (days, "corrections to any day", 100, 30),
                (days, "corrections to any day", 1000, 5),
            ):
                correction_p99(rig, latency.corrections(rig, some), name, each_second, samples)
    if "tenfold" in parts:
        with fresh_servers() as servers:
            rig = Rig(servers, Workload(400_000))
            with backlog(rig, "400,000 points") as (tenfold_rate, _):
                show("  time per read, against 40,000 points", f"{rate / tenfold_rate:.2f}x")
                slower = correction_p99(rig, latency.todays_reads(rig), "new reads") / p99
                show("  that p99, against 40,000 points", f"{slower:.2f}x")


def order() -> None:
    with fresh_servers() as servers:
        rig = Rig(servers, Workload(MONTH.points, by_point=True))
        other = baselines.consume_and_validate(rig)
        with backlog(rig, "40,000 points, each with its days together") as (rate, _):
            show("  against consume and validate", f"{rate / other:.2f}x of {other:,.0f}/s")


def million() -> None:
    for name, workload in (
        ("A million points, one day", Workload(10**6, 1)),
        ("A tenth of them silent, after a day's history", Workload(10**6, 1, 1, missing_every=10)),
    ):
        with fresh_servers() as servers, backlog(Rig(servers, workload), name):
            pass


def accounts() -> None:
    with fresh_servers() as servers:
        rig = Rig(servers, Workload(6000, accounts=3000, always_short=True))
        with backlog(rig, "3,000 accounts, each cashed out daily") as (_, pid):
            price = {"index": "niagara", "midpoint": "9", "high": "9", "revision": 2}
            began = time.perf_counter()
            for day in days_of("2024-01"):
                row = json.dumps(price | {"flow_start": str(day)})
                rig.producer.produce(f"{rig.prefix}gas.index-prices", row)
            rig.producer.flush()
            seconds = rig.seconds_until_settled(began)
            show("  a new price for every day", f"{seconds:.1f} s; {peak_megabytes(pid):.0f} MB")
            show(
                "  restarts",
                str((servers.directory / "services.log").read_text().count("starting_over")),
            )


def console_pages() -> None:
    found = {}
    for count in (30, 300):
        with fresh_servers() as servers:
            workload = Workload(3000, accounts=count)
            rig = Rig(servers, workload, http_port=(port := free_port()))
            with rig.running("all"):
                rig.seconds_until_settled(0)
                found[count] = pages.measure(rig, port)
    for path, (seconds, size) in found[300].items():
        ratio = seconds / found[30][path][0]
        figure = f"{seconds * 1000:.0f} ms, {ratio:.1f}x that of 30; {size / 1000:.0f} KB"
        show(f"{path} just after a change, with 300 accounts", figure)


def cluster() -> None:
    with (
        fresh_servers() as one,
        LocalRedisCluster(one.directory / "cluster") as three,
        ExitStack() as stack,
    ):
        rig = Rig(Servers(one.kafka, three.url, one.directory), MONTH, partitions=6)
        began = time.perf_counter()
        workers = [stack.enter_context(rig.running("metering")) for _ in range(3)]
        stack.enter_context(rig.running(*SERVICES.keys() - {"metering", "console"}))
        show(
            "Redis Cluster of three, three metering workers",
            f"{rig.seconds_until_settled(began):.1f} s",
        )
        nodes = [redis.Redis.from_url(node.url) for node in three.nodes]
        for name, amounts in {
            "keys by node": [node.dbsize() for node in nodes],
            "memory by node": [node.info("memory")["used_memory"] for node in nodes],
            "CPU by node": [node.info("cpu")["used_cpu_user"] for node in nodes],
            "CPU by metering worker": [cpu_seconds(worker.pid) for worker in workers],
        }.items():
            show(f"  {name}", ", ".join(f"{amount / sum(amounts):.0%}" for amount in amounts))


def settle() -> None:
    with tempfile.TemporaryDirectory(prefix="citygate-bench-") as directory:
        (folder := Path(directory, "in")).mkdir()
        MONTH.write_folder(folder)
        loop = baselines.sum_csv(folder / "meter-reads.csv")
        for name, flags in (("settle", []), ("settle --no-statements", ["--no-statements"])):
            command = [
                sys.executable,
                "-m",
                "citygate",
                "settle",
                folder,
                "--out",
                f"{directory}/out",
            ]
            began = time.perf_counter()
            process = subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            assert status == 0
            against = f"{seconds / loop:.2f}x the csv loop's {loop:.1f} s"
            show(name, f"{seconds:.1f} s, {against}; {usage.ru_maxrss / 1024:.0f} MB")


def main() -> None:
    logging.disable(logging.CRITICAL)
    parts = set(sys.argv[1:] or PARTS)
    if not parts <= set(PARTS):
        raise SystemExit(f"{__doc__}, from {', '.join(PARTS)}")
    if "settle" in parts:
        settle()
    if parts & {"month", "quix", "tenfold"}:
        month(parts)
    if "order" in parts:
        order()
    if "million" in parts:
        million()
    if "accounts" in parts:
        accounts()
    if "pages" in parts:
        console_pages()
    if "cluster" in parts:
        cluster()


main()
