"""What the same change costs in young books and in old ones."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from statistics import mean

from benchmarks.figures import Figure, Figures
from benchmarks.rig import Rig, fresh_servers
from benchmarks.workload import Workload
from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped

Messages = Iterable[tuple[str, str]]
Changes = dict[str, list[Messages]]
"""Several of each kind."""


def _compared(topic: str, changes_to: Callable[[Workload], Changes], *both: Workload) -> Figures:
    """The young books and the old take turns, since a machine's speed may drift."""
    with fresh_servers() as servers, ExitStack() as stack:
        systems = []
        for workload in both:
            process = stack.enter_context((rig := Rig(servers, workload)).running("all"))
            rig.seconds_until_settled(0)
            systems.append((rig, process.pid))
        young, old = map(changes_to, both)
        for name in young:
            costs = [
                [
                    rig.cpu_for(topic, own, pid)
                    for own, (rig, pid) in zip(pair, systems, strict=True)
                ]
                for pair in zip(young[name], old[name], strict=True)
            ]
            first, last = map(mean, zip(*costs, strict=True))
            yield Figure(f"{name}: CPU on day {both[0].days + 1}", first * 1000, "ms")
            yield Figure(f"{name}: on day {both[1].days + 1} against that", last / first, "x")


def _hours(workload: Workload) -> Changes:
    hours = map(workload.hour, range(workload.hours, workload.hours + 24))
    return {f"An hour of {workload.feed} of {workload.points:,} points": list(hours)}


def registers() -> Figures:
    young, old = (Workload(1000, days, feed="register-reads") for days in (1, 119))
    return _compared("register-reads", _hours, young, old)


def _enrollments(workload: Workload) -> Changes:
    tomorrow = str(shipped().gas_day_at(workload.closes_at) + DAY)

    def joining(point: str, account_id: str) -> Messages:
        row = {"service_point_id": point, "account_id": account_id, "start": tomorrow}
        return [(point, json.dumps(row | {"service_class": 3}))]

    everyone = [(row["service_point_id"], json.dumps(row)) for row in workload.roster()]
    return {
        "The unchanged roster": [everyone] * 5,
        "A new account": [joining(f"a{n}", f"NEW-{n}") for n in range(20)],
        "A point that starts tomorrow": [joining(f"b{n}", "ESCO-01") for n in range(20)],
    }


def roster() -> Figures:
    return _compared("enrollments", _enrollments, Workload(4000, days=27), Workload(4000, days=362))
