"""Index prices."""

from citygate.rules.calendar import days_from, month_of
from citygate.runtime.handlers import simple_facts
from citygate.runtime.service import Service
from citygate.store.state import ALERTS, Write
from citygate_contracts import IndexPrice


def _mark(write: Write, price: IndexPrice) -> None:
    write.mark_days("cashout", price.flow_start, price.last_flow_day)
    write.mark("settlement", *set(map(month_of, days_from(price.flow_start, price.last_flow_day))))
    write.mark("clock", ALERTS)


SERVICE = Service("prices", simple_facts("index-prices", _mark))
