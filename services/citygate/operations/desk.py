"""What a person at the settlement desk decides."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from citygate.errors import BadInputError
from citygate.messaging.decisions import Acknowledged, Approved, ReadAccepted
from citygate.operations.drafts import draft
from citygate.operations.entering import Content, enter
from citygate.reports.source import Source
from citygate.reports.wording import dollars
from citygate.rules.amounts import plain
from citygate.rules.calendar import month_of
from citygate.rules.entries import Author, Request, Row
from citygate.rules.review import Waiting
from citygate.runtime.decisions import Signature, controls_set, decide
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store import alerts, review
from citygate_contracts import Alert

_APPROVALS_PER_RECORD = 1000


async def set_controls(system: System, values: dict[str, str | None], signature: Signature) -> None:
    books = (await upgraded_state(system.store)).books
    await decide(system, controls_set(books, values, signature))


async def approve(
    system: System, asked: Mapping[str, Decimal | None] | None, signature: Signature
) -> list[Waiting]:
    """Those named, at their amounts if given; with None, all. If one cannot be, none is.

    One that was approved at that amount already is passed over.
    """
    state = await upgraded_state(system.store)
    waiting = {each.line_id: each for each in await review.waiting(system.store)}
    for name, amount in (asked or {}).items():
        if name not in waiting:
            given = (await review.approvals(system.store, state, name.rpartition("/")[2])).get(name)
            if given and given.amount == amount:
                continue
            raise BadInputError(f"{name} is not waiting for review. Nothing was approved.")
        if amount not in (None, now := waiting[name].amount):
            raise BadInputError(
                f"{name} now stands at {dollars(now)}, not {dollars(amount or '0')}. Nothing was "
                "approved."
            )
    chosen = [each for name, each in waiting.items() if asked is None or name in asked]
    for at in range(0, len(chosen), _APPROVALS_PER_RECORD):
        some = chosen[at : at + _APPROVALS_PER_RECORD]
        amounts = {each.line_id: each.amount for each in some}
        gaps = {each.line_id: each.gaps for each in some if each.cause == "gaps"}
        await decide(system, Approved(amounts=amounts, gaps=gaps, **signature))
    return chosen


def check_reason(signature: Signature) -> None:
    if not signature["reason"].strip():
        raise BadInputError("Give a reason.")


async def acknowledge(system: System, names: Sequence[str], signature: Signature) -> list[Alert]:
    """Each name is an alert's id, or a code for all its open alerts."""
    check_reason(signature)
    await upgraded_state(system.store)
    raised = await alerts.open_alerts(system.store)
    if unknown := set(names) - {name for each in raised for name in (each.alert_id, each.code)}:
        raise BadInputError(
            f"{min(unknown)} is not an open alert; `citygate status --json` has their ids."
        )
    chosen = [each for each in raised if each.alert_id in names or each.code in names]
    for each in chosen:
        await decide(
            system, Acknowledged(alert_id=each.alert_id, message=each.message, **signature)
        )
    return chosen


async def accept_read(
    system: System, source: Source, point: str, day: date, signature: Signature
) -> Decimal:
    """Returns the therms that were accepted."""
    check_reason(signature)
    await upgraded_state(system.store)
    reads = (each for each in await source.points(day) if each.service_point_id == point)
    if not (read := next(reads, None)) or read.estimated:
        raise BadInputError(f"{point} has no actual read for {day}.")
    accepted = ReadAccepted(
        service_point_id=point, gas_day=day, therms=plain(read.therms), **signature
    )
    await decide(system, accepted)
    return read.therms


async def read_fee_waivers(source: Source, day: date, reason: str) -> list[Row]:
    """One for every account of the day that has none."""
    facts = await source.facts(month_of(day))
    if day not in facts.tallies or day < facts.books.first_gas_day:
        raise BadInputError(f"The books have no gas day {day}.")
    fields = {"gas_day": str(day), "relief": "special_read_fee", "reason": reason}
    accounts = facts.tallies[day].accounts.keys() - facts.reference.waived(day, "special_read_fee")
    return [("waivers", {"account_id": account_id, **fields}) for account_id in sorted(accounts)]


async def waive_read_fees(system: System, source: Source, day: date, signature: Signature) -> int:
    """Returns for how many accounts."""
    check_reason(signature)
    await upgraded_state(system.store)
    request = Request(Author(signature["by"], None), signature["at"], reason=signature["reason"])

    async def waivers() -> Content:
        return (await draft(system, request, rows)).content(request)

    if rows := await read_fee_waivers(source, day, request.reason):
        await enter(system, request, waivers)
    return len(rows)
