"""What the same change costs in young books and in old ones."""

import json
from collections.abc import Callable
from statistics import mean

from benchmarks.figures import Figure, Figures
from benchmarks.rig import Rig, fresh_servers
from benchmarks.workload import Workload
from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped

Costs = dict[str, float]


def _compared(costs_of: Callable[[Rig, int], Costs], young: Workload, old: Workload) -> Figures:
    found = []
    for workload in (young, old):
        with fresh_servers() as servers, (rig := Rig(servers, workload)).running("all") as process:
            rig.seconds_until_settled(0)
            found.append(costs_of(rig, process.pid))
    for name, cost in found[0].items():
        yield Figure(f"{name}: CPU on day {young.days + 1}", cost * 1000, "ms")
        yield Figure(f"{name}: on day {old.days + 1} against that", found[1][name] / cost, "x")


def _hours(rig: Rig, pid: int) -> Costs:
    feed, hours = rig.workload.feed, range(rig.workload.hours, rig.workload.hours + 24)
    costs = [rig.cpu_for(feed, rig.workload.hour(hour), pid) for hour in hours]
    return {f"An hour of {feed} of {rig.workload.points:,} points": mean(costs)}


def registers() -> Figures:
    young, old = (Workload(1000, days, feed="register-reads") for days in (1, 119))
    return _compared(_hours, young, old)


def _enrollments(rig: Rig, pid: int) -> Costs:
    tomorrow = str(shipped().gas_day_at(rig.workload.closes_at) + DAY)

    def joining(point: str, account_id: str) -> list[dict[str, object]]:
        row = {"service_point_id": point, "account_id": account_id, "start": tomorrow}
        return [row | {"service_class": 3}]

    changes = {
        "The unchanged roster": [list(rig.workload.roster())] * 5,
        "A new account": [joining(f"a{n}", f"NEW-{n}") for n in range(20)],
        "A point that starts tomorrow": [joining(f"b{n}", "ESCO-01") for n in range(20)],
    }
    return {
        name: mean(
            rig.cpu_for("enrollments", [(r["service_point_id"], json.dumps(r)) for r in rows], pid)
            for rows in tries
        )
        for name, tries in changes.items()
    }


def roster() -> Figures:
    return _compared(_enrollments, Workload(4000, days=27), Workload(4000, days=362))
