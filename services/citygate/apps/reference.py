"""Enrollments, waivers, penalties and the month's costs."""

from typing import Any

from citygate.rules.calendar import last_day
from citygate.rules.roster import enrollment_of
from citygate.runtime.alike_enrollments import sort_alike_enrollments
from citygate.runtime.handlers import by_point, simple_facts
from citygate.runtime.point_facts import store_enrollments
from citygate.runtime.service import Service
from citygate.store.state import Write


def _mark_day(write: Write, fact: Any) -> None:
    # The cashout service passes each booked day on to the fees service.
    write.mark_days("cashout", fact.gas_day, fact.gas_day)


def _mark_month(write: Write, fact: Any) -> None:
    write.mark_days("fees", last_day(fact.month), last_day(fact.month))


SERVICE = Service(
    "reference",
    by_point(
        "enrollments",
        lambda fact, stamp, _: ("", enrollment_of(fact, stamp)),
        store_enrollments,
        sort_alike_enrollments,
    )
    | simple_facts("waivers", _mark_day)
    | simple_facts("pipeline-penalties", _mark_day)
    | simple_facts("balancing-costs", _mark_month)
    | simple_facts("transition-costs", _mark_month)
    | simple_facts("capacity-customers", _mark_month),
)
