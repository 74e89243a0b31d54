"""Operational flow orders."""

from datetime import date

from citygate.runtime.handlers import simple_facts
from citygate.runtime.service import Service
from citygate.store.state import Write
from citygate_contracts import OfoNotice


def _mark(write: Write, notice: OfoNotice) -> None:
    write.mark_days("cashout", notice.first_gas_day, notice.last_gas_day or date.max)


SERVICE = Service("ofo", simple_facts("ofo-notices", _mark))
