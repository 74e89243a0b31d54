"""Recording a person's decision on Kafka, and making the store follow.

Whoever decides does both. Should that process die between the two, the clock service does the rest.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypedDict

import msgspec

from citygate.messaging import journal
from citygate.messaging.decisions import (
    Acknowledged,
    Approved,
    ControlsSet,
    Decision,
    Entered,
    MonthClosed,
    ReadAccepted,
)
from citygate.nouns import listed
from citygate.reports.today import next_day
from citygate.rules.alerts import Acknowledgement
from citygate.rules.controls import SETTINGS, Controls
from citygate.rules.entries import AuditLine
from citygate.rules.month import Books
from citygate.rules.review import Approval, Gaps
from citygate.rules.versions import Version
from citygate.runtime.system import System
from citygate.store import alerts, entries, review
from citygate.store.facts import ACCEPTED_READS, merge_facts
from citygate.store.state import ALERTS, State, Write


class Signature(TypedDict):
    by: str
    at: datetime
    reason: str


def signed(by: str, reason: str = "") -> Signature:
    return Signature(by=by, at=datetime.now(UTC), reason=reason)


def controls_set(books: Books, values: dict[str, str | None], signature: Signature) -> ControlsSet:
    return ControlsSet(values=values, first_unbooked_day=next_day(books), **signature)


def _controls_after(before: Controls, decision: ControlsSet, number: int) -> Controls:
    fields = msgspec.structs.asdict(before) | decision.values
    fields["chosen"] = before.chosen | decision.values.keys()
    if before.review_limit is None and fields["review_limit"] is not None:
        fields |= {"review_round": number, "reviewed_from": decision.first_unbooked_day}
    return msgspec.convert(fields, Controls, strict=False)


def _told(decision: Decision) -> str:
    match decision:
        case ControlsSet():
            return "Set " + ", ".join(f"{k} to {v or 'off'}" for k, v in decision.values.items())
        case Approved():
            return "Approved " + listed([f"{k} at {v}" for k, v in decision.amounts.items()])
        case Acknowledged():
            return f"Acknowledged {decision.alert_id}"
        case ReadAccepted():
            read = f"{decision.service_point_id} for {decision.gas_day}"
            return f"Accepted {decision.therms} therms at {read}"
        case MonthClosed():
            return f"Closed {decision.month}"
        case Entered():
            return decision.summary


async def _apply(
    system: System, state: State, write: Write, decision: Decision, number: int
) -> None:
    store, accounts = system.store, decision.accounts if isinstance(decision, Entered) else None
    line = AuditLine(number, decision.by, decision.at, _told(decision), decision.reason, accounts)
    entries.add_to_audit(write, line)
    match decision:
        case ControlsSet():
            write.set_controls(_controls_after(state.books.controls, decision, number))
            write.mark_everything(await store.months(state.books.first_gas_day))
        case Approved():
            for name, amount in decision.amounts.items():
                gaps = decision.gaps.get(name, Gaps())
                approval = Approval(amount, decision.by, decision.reason, number, gaps)
                review.put_approval(write, name, approval)
        case Acknowledged():
            note = Acknowledgement(decision.by, decision.at, decision.reason, decision.message)
            alerts.acknowledge(write, decision.alert_id, note)
            write.mark("clock", ALERTS)
        case ReadAccepted():
            key = f"{decision.gas_day}/{decision.service_point_id}"
            version = Version(decision.therms, 0, 0, 0, revision=number)
            await merge_facts(store, write, ACCEPTED_READS, [(key, version)])
            write.mark_period(str(decision.gas_day))
        case MonthClosed():
            write.set_fields(write.meta, {"closed_through": decision.month})
            write.mark("clock", ALERTS)
        case Entered():
            entries.put_facts(write, number, decision.facts)
            if decision.offer:
                entries.put_offer(write, decision.offer)
            if decision.posting:
                entries.put_posting(write, decision.posting)


async def follow_decisions(system: System) -> None:
    """Each is applied once, in order, whoever else is doing the same."""
    found = await system.journal()
    while found and (done := (state := await system.store.state()).number("decisions")) < len(
        found.decisions
    ):
        write = Write(system.store)
        write.guard(write.meta, "decisions", str(done or ""))
        write.set_fields(write.meta, {"decisions": done + 1})
        await _apply(system, state, write, found.decisions[done], done + 1)
        await system.commit(write)


async def decide(system: System, decision: Decision) -> None:
    await journal.append(system.kafka, decision)
    await follow_decisions(system)


async def adopt_settings(system: System, warn: Callable[[str], object]) -> None:
    """The books keep the desk's settings. A variable counts only until they have a value."""
    books = (await system.store.state()).books
    given = {
        name: value for name in SETTINGS if (value := getattr(system.settings, name)) is not None
    }
    for name in given.keys() & books.controls.chosen:
        if (kept := getattr(books.controls, name)) != given[name]:
            flag = name.removeprefix("review_").replace("_", "-")
            warn(
                f"CITYGATE_{name.upper()} is {given[name]}, but the books have "
                f"{'off' if kept is None else kept}, which stands. `citygate review --{flag}` "
                "changes it."
            )
    new: dict[str, str | None] = {
        k: str(v) for k, v in given.items() if k not in books.controls.chosen
    }
    if new:
        await decide(system, controls_set(books, new, signed("the settings", "set at start-up")))
