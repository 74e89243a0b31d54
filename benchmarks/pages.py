"""How long a page of the console takes just after a change, and how large it is."""

import json
import time
from statistics import median

import httpx

from benchmarks.figures import Figure, Figures
from benchmarks.rig import Rig, fresh_servers
from benchmarks.workload import Workload, point_id
from citygate.local.ports import free_port

PATHS = ("/?month=2024-01", "/trading?month=2024-01")
_ROUNDS = 15


def _measure(rig: Rig, port: int) -> dict[str, tuple[float, int]]:
    """By path: the median seconds, and the bytes before compression."""
    times: dict[str, list[float]] = {path: [] for path in PATHS}
    sizes = {}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as client:
        client.get(PATHS[0]).raise_for_status()
        for number, path in enumerate(PATHS * _ROUNDS):
            day = f"2024-01-{number + 1:02}"
            # In turn a read, which moves a tally, and a price, which moves every account's line.
            name, fact = (
                (
                    "meter-reads",
                    {
                        "service_point_id": point_id(number),
                        "gas_day": day,
                        "quantity": 1,
                        "unit": "therm",
                    },
                )
                if number // len(PATHS) % 2
                else (
                    "index-prices",
                    {"index": "niagara", "flow_start": day, "midpoint": 5, "high": 6},
                )
            )
            rig.producer.produce(f"{rig.prefix}gas.{name}", json.dumps(fact | {"revision": 2}))
            rig.producer.flush()
            rig.seconds_until_settled(0)
            began = time.perf_counter()
            sizes[path] = len(client.get(path).raise_for_status().content)
            times[path].append(time.perf_counter() - began)
    return {path: (median(times[path]), sizes[path]) for path in PATHS}


def pages() -> Figures:
    found = {}
    for count in (30, 300):
        with fresh_servers() as servers:
            rig = Rig(servers, Workload(3000, accounts=count), http_port=(port := free_port()))
            with rig.running("all"):
                rig.seconds_until_settled(0)
                found[count] = _measure(rig, port)
    for path, (seconds, size) in found[300].items():
        yield Figure(f"{path} just after a change, with 300 accounts", seconds * 1000, "ms")
        yield Figure(f"{path}: against 30 accounts", seconds / found[30][path][0], "x")
        yield Figure(f"{path}: size", size / 1000, "KB")
