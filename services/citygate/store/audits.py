"""When each month was last audited, and with what result."""

import time
from collections.abc import Collection
from typing import NamedTuple

from citygate.rules.alerts import alerts as grouped
from citygate.store import alerts
from citygate.store.state import Store
from citygate.store.steps import Step


class Audited(NamedTuple):
    change: int = -1
    """The month's latest change, as it was then."""
    at: int = 0


async def audited(store: Store) -> dict[str, Audited]:
    stored = await store.redis.hash(store.key("audited"))
    return {month: Audited(*map(int, raw.split())) for month, raw in stored.items()}


async def record_audit(step: Step, month: str, change: int, wrong: Collection[str]) -> None:
    """Raises or clears the month's alert. The step is the clock service's."""
    step.write.add("HSET", step.store.key("audited"), month, f"{change} {time.time_ns()}")
    commands = len(step.write.commands)
    await alerts.reconcile(step, [alerts.audit_scope(month)], grouped("books_differ", month, wrong))
    # A new version would tell the console that something has changed.
    await (step.finish() if len(step.write.commands) > commands else step.store.commit(step.write))
