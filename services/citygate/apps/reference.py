"""Enrollments, waivers, penalties and the month's costs."""

from typing import Any

from citygate.points.storing import store_by_point
from citygate.rules.calendar import last_day
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_facts
from citygate.runtime.router import Router
from citygate.store.state import ALERTS, TRADES, Write

router = Router("reference")


@router.subscriber("gas.enrollments")
async def take_enrollments(arrivals: Arrivals) -> None:
    await store_by_point(arrivals)


@router.subscriber("gas.waivers", "gas.pipeline-penalties")
async def take_facts_of_a_day(arrivals: Arrivals) -> None:
    await store_facts(arrivals, _mark_its_day)


@router.subscriber("gas.balancing-costs", "gas.transition-costs", "gas.capacity-customers")
async def take_facts_of_a_month(arrivals: Arrivals) -> None:
    await store_facts(arrivals, _mark_its_month)


def _mark_its_day(write: Write, fact: Any) -> None:
    # The cashout service passes each booked day on to the fees service.
    write.mark_days("cashout", fact.gas_day, fact.gas_day)
    write.mark("clock", ALERTS)


def _mark_its_month(write: Write, fact: Any) -> None:
    write.mark_days("fees", last_day(fact.month), last_day(fact.month))
    # Under review, trades and the month-end may have been waiting for these fees.
    write.mark("settlement", TRADES, fact.month)
    write.mark("clock", ALERTS)
