"""How a running system stands, and waiting until it has caught up."""

import asyncio
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial

from citygate.errors import UnreachableError
from citygate.messaging.layout import RELAYED
from citygate.operations.source import services_down
from citygate.rules.alerts import Acknowledgement
from citygate.rules.deadlines import falls_due
from citygate.runtime.backlog import until
from citygate.runtime.startup import connected, ready_state
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate.store import alerts, healing, ledger, monitoring, outbox, review
from citygate.store.state import PUBLISHED, QUEUES
from citygate_contracts import Alert, Heartbeat

# The order in which work flows. A trade goes back to the cashout service, for the balances.
_STAGES = ("cashout", "settlement", "cashout", "settlement", "fees", "clock")


@dataclass(frozen=True)
class Status:
    clock: datetime | None
    clock_mode: str
    first_gas_day: date
    tariff: str
    workers: list[Heartbeat]
    down: list[str]
    lag: dict[str, int]
    queued: dict[str, int]
    unpublished: dict[str, int]
    held_lines: dict[str, list[str]]
    alerts: list[Alert]
    acknowledged: dict[str, Acknowledgement]
    review_limit: Decimal | None
    waiting: list[str]
    closed_through: str | None


async def status_of(system: System) -> Status:
    store = system.store
    await ready_state(store)
    state, workers = await store.state(*QUEUES), await monitoring.live_workers(store)
    return Status(
        clock=state.books.now and state.books.now.astimezone(state.books.tariff.zone),
        clock_mode=state.clock_mode,
        first_gas_day=state.books.first_gas_day,
        tariff=state.books.tariff.name,
        workers=workers,
        down=services_down(workers),
        lag=await system.backlog.lags(),
        queued={service: len(queue) for service, queue in state.queues.items()},
        unpublished=await outbox.depths(store),
        held_lines=await ledger.held_lines(store),
        alerts=(raised := await alerts.open_alerts(store)),
        acknowledged=await alerts.acknowledged(store, raised),
        review_limit=state.books.controls.review_limit,
        waiting=[each.line_id for each in await review.waiting(store)],
        closed_through=state.closed_through or None,
    )


async def caught_up(system: System) -> None:
    """Returns once all that was published before the call has had its full effect.

    Each stage is waited for only up to a mark, so this ends even while more keeps arriving.
    """
    store, began = system.store, datetime.now(UTC)

    async def services_are_up() -> bool:
        state = await ready_state(store)
        # After a failover their heartbeats are still there, until one of them claims the store.
        has_moved = "nodes" in state.fields and await healing.has_moved(store, state)
        return not has_moved and not services_down(await monitoring.live_workers(store))

    async def clock_has_arrived() -> bool:
        state = await store.state()
        now = state.books.now
        if state.clock_mode == "wall":
            return now is not None and (now >= began or not falls_due(state.books, began))
        return bool(state.clock_mode) and (not target or (now is not None and now >= target))

    async def has_calculated(service: str, sequence: int) -> bool:
        marks = (await store.state(service)).queues[service].values()
        return all(mark.sequence > sequence for mark in marks)

    async def has_published(box: outbox.Outbox, position: bytes) -> bool:
        return not await box.holds(position)

    await until(services_are_up)
    await system.backlog.drained()
    target = (await store.state()).target
    await until(clock_has_arrived)
    # Under review, fees can hold or release the trades before them, so work may go round again.
    for service in _STAGES * (3 if (await store.state()).books.controls.review_round else 1):
        await until(partial(has_calculated, service, (await store.state()).sequence))
    for service in QUEUES:
        box = outbox.Outbox(store, service)
        if position := await box.newest():
            await until(partial(has_published, box, position))
    published = await store.offsets(PUBLISHED)

    async def is_readable() -> bool:
        """Kafka confirms a transaction just before its records can be read as committed."""
        ends = await system.kafka.ends(RELAYED)
        stuck = [at for at, end in ends.items() if end < published.get(at, 0)]
        written = await system.kafka.ends(RELAYED, aborted=True) if stuck else {}
        return all(written[at] < published[at] for at in stuck)

    await until(is_readable)
    await until(services_are_up)


async def wait_for(settings: Settings, seconds: float) -> bool:
    """Servers that are still starting, or are down for a while, are waited for too."""
    try:
        # Even a system with nothing to do takes a moment to ask.
        async with asyncio.timeout(max(seconds, 1)):
            while True:
                try:
                    async with connected(settings.with_servers(), starts_over=True) as system:
                        await caught_up(system)
                        return True
                except UnreachableError:
                    await asyncio.sleep(0.1)
    except TimeoutError:
        return False
