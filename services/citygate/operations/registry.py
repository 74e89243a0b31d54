"""Every service, by name."""

from collections.abc import Sequence

from citygate.apps import (
    cashout,
    clock,
    fees,
    metering,
    nominations,
    ofo,
    prices,
    reference,
    settlement,
)
from citygate.errors import BadInputError
from citygate.runtime.service import Service

BILLING = [
    module.SERVICE
    for module in (metering, nominations, prices, ofo, reference, cashout, settlement, fees, clock)
]
CONSOLE = Service("console")
SERVICES = {service.name: service for service in (*BILLING, CONSOLE)}
HANDLERS = {topic: handler for service in BILLING for topic, handler in service.handlers.items()}


def chosen(names: Sequence[str]) -> list[Service]:
    if unknown := set(names) - SERVICES.keys() - {"all"}:
        raise BadInputError(
            f'There is no service "{min(unknown)}"; choose from {", ".join(SERVICES)}, or all.'
        )
    return [service for name, service in SERVICES.items() if name in names or "all" in names]
