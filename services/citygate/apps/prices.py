"""Index prices."""

from collections.abc import Sequence

from citygate.rules.calendar import days_from, month_of
from citygate.rules.versions import fact_from
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.facts import store_changes
from citygate.runtime.router import Router
from citygate.store.facts import Change
from citygate.store.state import ALERTS, Write

router = Router("prices")


@router.subscriber("gas.index-prices")
async def take_prices(arrivals: Arrivals) -> None:
    async def mark_flow_days(write: Write, changes: Sequence[Change]) -> None:
        # A message may replace or void a row of another name for the same index, whose flow dates
        # may run longer. Which names those are changes with the tariff, but they share their start.
        starts = tuple({change.key[-len("\x1fYYYY-MM-DD") :] for change in changes})
        stored = await arrivals.system.facts.versions(arrivals.name)
        rows = [row for key, row in stored.items() if key.endswith(starts)]
        for text in filter(None, (row.standing for row in [*rows, *(c.new for c in changes)])):
            price = fact_from(arrivals.name, text)
            write.mark_days("cashout", price.flow_start, price.last_flow_day)
            write.mark(
                "settlement", *set(map(month_of, days_from(price.flow_start, price.last_flow_day)))
            )
        write.mark("clock", ALERTS)

    await store_changes(arrivals, mark_flow_days)
