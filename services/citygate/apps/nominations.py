"""Confirmed deliveries."""

from citygate.runtime.handlers import simple_facts
from citygate.runtime.service import Service
from citygate.store.state import Write
from citygate_contracts import Nomination


def _mark(write: Write, nomination: Nomination) -> None:
    write.open_days([nomination.gas_day])
    write.wakes.add("metering")


SERVICE = Service("nominations", simple_facts("nominations", _mark))
