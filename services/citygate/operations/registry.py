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
from citygate.runtime.router import Router

BILLING = [
    module.router
    for module in (metering, nominations, prices, ofo, reference, cashout, settlement, fees, clock)
]
CONSOLE = Router("console")
SERVICES = {service.name: service for service in (*BILLING, CONSOLE)}
SUBSCRIBERS = {topic: each for service in BILLING for topic, each in service.subscribers.items()}


def chosen(names: Sequence[str]) -> list[Router]:
    if unknown := set(names) - SERVICES.keys() - {"all"}:
        raise BadInputError(
            f'There is no service "{min(unknown)}"; choose from {", ".join(SERVICES)}, or all.'
        )
    return [service for name, service in SERVICES.items() if name in names or "all" in names]
