"""More points, more accounts and more servers."""

import json
import time
from contextlib import ExitStack
from dataclasses import replace

import redis

from benchmarks.figures import Figure, Figures
from benchmarks.month import MONTH, backlog
from benchmarks.rig import Rig, Servers, cpu_seconds, fresh_servers, peak_megabytes
from benchmarks.workload import Workload
from citygate.local.redis_cluster import LocalRedisCluster
from citygate.operations.registry import SERVICES
from citygate.rules.calendar import days_of


def _alone(name: str, workload: Workload) -> Figures:
    with fresh_servers() as servers:
        rig, began = Rig(servers, workload), time.perf_counter()
        with rig.running("all") as process:
            yield from backlog(rig, name, process.pid, began)


def order() -> Figures:
    return _alone("Each point's days together", replace(MONTH, by_point=True))


def tenfold() -> Figures:
    return _alone("400,000 points", Workload(400_000))


def million() -> Figures:
    return _alone("A million points for a day", Workload(10**6, 1))


def accounts() -> Figures:
    with fresh_servers() as servers:
        rig = Rig(servers, Workload(6000, accounts=3000, always_short=True))
        began = time.perf_counter()
        with rig.running("all") as process:
            yield from backlog(rig, "3,000 accounts", process.pid, began)
            price = {"index": "niagara", "midpoint": "9", "high": "9", "revision": 2}
            began = time.perf_counter()
            for day in days_of("2024-01"):
                row = json.dumps(price | {"flow_start": str(day)})
                rig.producer.produce(f"{rig.prefix}gas.index-prices", row)
            rig.producer.flush()
            yield Figure("Then a new price for every day", rig.seconds_until_settled(began), "s")
            yield Figure("Then: peak memory", peak_megabytes(process.pid), "MB")
        log = (servers.directory / "services.log").read_text()
        yield Figure("3,000 accounts: restarts", log.count("starting_over"), "")


def cluster() -> Figures:
    with (
        fresh_servers() as one,
        LocalRedisCluster(one.directory / "cluster") as three,
        ExitStack() as stack,
    ):
        rig = Rig(Servers(one.kafka, three.url, one.directory), MONTH, partitions=6)
        began = time.perf_counter()
        workers = [stack.enter_context(rig.running("metering")) for _ in range(3)]
        stack.enter_context(rig.running(*SERVICES.keys() - {"metering", "console"}))
        yield Figure("Three nodes, three metering workers", rig.seconds_until_settled(began), "s")
        nodes = [redis.Redis.from_url(node.url) for node in three.nodes]
        for name, amounts in {
            "a node's share of memory": [node.info("memory")["used_memory"] for node in nodes],
            "a node's share of CPU": [node.info("cpu")["used_cpu_user"] for node in nodes],
            "a worker's share of metering": [cpu_seconds(worker.pid) for worker in workers],
        }.items():
            yield Figure(f"At most, {name}", 100 * max(amounts) / sum(amounts), "%")
