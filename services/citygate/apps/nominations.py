"""Confirmed deliveries."""

from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_facts
from citygate.runtime.router import Router
from citygate.store.state import Write
from citygate_contracts import Nomination

router = Router("nominations")


@router.subscriber("gas.nominations")
async def take_nominations(arrivals: Arrivals) -> None:
    await store_facts(arrivals, _open_its_day)


def _open_its_day(write: Write, nomination: Nomination) -> None:
    write.open_days([nomination.gas_day])
    write.wakes.add("metering")
