"""Operational flow orders."""

from datetime import date

from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_facts
from citygate.runtime.router import Router
from citygate.store.state import ALERTS, Write
from citygate_contracts import OfoNotice

router = Router("ofo")


@router.subscriber("gas.ofo-notices")
async def take_notices(arrivals: Arrivals) -> None:
    await store_facts(arrivals, _mark_its_days)


def _mark_its_days(write: Write, notice: OfoNotice) -> None:
    write.mark_days("cashout", notice.first_gas_day, notice.last_gas_day or date.max)
    write.mark("clock", ALERTS)
