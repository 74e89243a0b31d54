"""Closing a month: every entry goes on exactly one statement, which then never changes.

The statements are first filed on Kafka. One record on the journal then issues them all, unless
another close got there first.
"""

import asyncio
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from citygate.errors import BadInputError, RefusedError
from citygate.messaging.decisions import MonthClosed
from citygate.messaging.filing import file_away
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.layout import CLOSING, LEDGERS
from citygate.messaging.topic_setup import ensure_topics
from citygate.operations.issued import Filed, Index, index_of, publish_missing
from citygate.operations.source import services_down
from citygate.operations.status import caught_up
from citygate.reports import wording as w
from citygate.reports.settled import SettledMonth, check_month, settled_month
from citygate.reports.source import Source
from citygate.reports.statement.issued import PointMonth, files_of, usage_by_point
from citygate.rules.amounts import NO_MONEY
from citygate.rules.calendar import add_months, month_of
from citygate.runtime.decisions import Signature, decide
from citygate.runtime.outputs import emitted
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store import monitoring
from citygate_contracts import IssuedStatement, LedgerEntry

Closes = dict[str, MonthClosed]
_ATTEMPTS = 5
_PATIENCE_SECONDS = 300


@dataclass(frozen=True)
class Proposal:
    """What a close would issue. An entry that comes later is left for the next."""

    statements: list[IssuedStatement]
    entries: dict[str, list[LedgerEntry]]
    settled: SettledMonth
    usage: dict[str, dict[str, PointMonth]]
    after: MonthClosed | None
    billed_before: dict[str, int]


async def closes(system: System) -> Closes:
    journal = await system.journal()
    return journal.closes if journal else {}


async def _check_turn(
    source: Source, done: Closes, month: str, first: str | None
) -> MonthClosed | None:
    """Returns the close before it."""
    await check_month(source, month)
    if not done:
        if month != (due := first or month_of((await source.books()).first_gas_day)):
            other = (
                "" if first else f" If earlier months were billed otherwise, pass --from {month}."
            )
            raise RefusedError(f"Months close in order, and {due} comes first.{other}")
        return None
    if first not in (None, min(done)):
        raise BadInputError(f"Statements already start with {min(done)}.")
    if month != (due := add_months(max(done), 1)):
        raise RefusedError(f"Months close in order, and the next is {due}.")
    return done[max(done)]


def _check_complete(settled: SettledMonth) -> None:
    books, month = settled.books, settled.name
    if not books.has_passed(at := books.tariff.month_end_at(month)):
        when = w.local_time(at, books.tariff.zone)
        raise RefusedError(f"{month} cannot close before its month-end cashout, at {when}.")
    if held := settled.month.held:
        lacking = w.listed(list({name: None for line in held for name in line.missing}))
        raise RefusedError(
            f"{month} has {w.counted(len(held), 'line')} held for want of {lacking}."
        )
    if settled.waiting:
        raise RefusedError(
            f"{month} has {w.counted(len(settled.waiting), 'item')} waiting for review; see "
            "`citygate review`."
        )


async def _stated(system: System, done: Closes) -> dict[str, int]:
    """Each line's last revision that is on a statement, or was billed before statements began."""
    stated: dict[str, int] = {}
    for close in done.values():
        stated |= (index := await index_of(system.kafka, close)).billed_before
        for filed in index.statements.values():
            for line_id, revision in (each.rsplit("/", 1) for each in filed.statement.event_ids):
                stated[line_id] = max(stated.get(line_id, 0), int(revision))
    return stated


async def _unstated(system: System, done: Closes, month: str) -> list[LedgerEntry]:
    """From the topics, so that a statement names only what billing has seen."""
    kafka, stated = system.kafka, await _stated(system, done)
    await check_nothing_lost(kafka, await kafka.ends(LEDGERS))
    found = {
        entry.event_id: entry
        async for entry, _ in emitted(kafka, LEDGERS, LedgerEntry, aborted=False)
        if entry.period[:7] <= month and entry.revision > stated.get(entry.line_id, 0)
    }
    return sorted(found.values(), key=lambda each: (each.period, each.line_id, each.revision))


async def _at_rest(
    system: System, source: Source, done: Closes, month: str
) -> tuple[SettledMonth, dict[str, dict[str, PointMonth]], list[LedgerEntry]]:
    """The figures, the usage and the entries, all of one moment."""
    store = system.store
    for _ in range(_ATTEMPTS):
        if down := services_down(await monitoring.live_workers(store)):
            raise RefusedError(f"The {down[0]} service is not running; start it first.")
        try:
            await asyncio.wait_for(caught_up(system), _PATIENCE_SECONDS)
        except TimeoutError:
            raise RefusedError("The services are not caught up; see `citygate status`.") from None
        change = (await store.state()).changed(month)
        _check_complete(settled := await settled_month(source, month))
        usage, entries = await usage_by_point(source, settled), await _unstated(system, done, month)
        billed = {each.line_id: each.revision for each in entries if each.period[:7] == month}
        standings = [each for own in settled.standings.values() for each in own]
        if (
            change == (await store.state()).changed(month)
            and all(each.status == "booked" for each in standings)
            and billed == {each.line_id: each.revision for each in standings if each.revision}
        ):
            return settled, usage, entries
    raise RefusedError(
        f"The ledger of {month} keeps changing, or is not what the facts give; try again, or run "
        f"`citygate verify {month}`."
    )


async def propose(
    system: System, source: Source, month: str, first: str | None, issuer: str
) -> Proposal | None:
    """None if the month is closed, perhaps by somebody else just now."""
    await upgraded_state(system.store)
    if month in (done := dict(await closes(system))):
        return None
    after = await _check_turn(source, done, month, first)
    settled, usage, unstated = await _at_rest(system, source, done, month)
    entries: dict[str, list[LedgerEntry]] = {}
    billed_before = {}
    for entry in unstated:
        if after or entry.period[:7] == month:
            entries.setdefault(entry.account_id, []).append(entry)
        else:
            billed_before[entry.line_id] = entry.revision
    statements = [
        IssuedStatement(
            statement_id=f"{month}-{number:06}",
            number=number,
            account_id=account_id,
            month=month,
            issuer=issuer or settled.books.tariff.name,
            issued_at=settled.books.now or datetime.now(UTC),
            total=sum((each.delta for each in own), NO_MONEY),
            adjustments=sum((each.delta for each in own if each.period[:7] < month), NO_MONEY),
            event_ids=[each.event_id for each in own],
        )
        for number, (account_id, own) in enumerate(
            sorted(entries.items()), after.last_number + 1 if after else 1
        )
    ]
    return Proposal(statements, entries, settled, usage, after, billed_before)


async def issue(system: System, proposal: Proposal, signature: Signature) -> bool:
    """False if somebody else closed the month meanwhile. Then nothing is issued."""
    kafka, after, month = system.kafka, proposal.after, proposal.settled.name
    await ensure_topics(kafka, CLOSING)
    index = Index({}, proposal.billed_before)
    for statement in proposal.statements:
        name = statement.account_id
        files = await asyncio.to_thread(
            files_of,
            statement,
            proposal.entries[name],
            proposal.settled,
            proposal.usage.get(name, {}),
        )
        places = {suffix: await file_away(kafka, content) for suffix, content in files.items()}
        index.statements[name] = Filed(statement.to_bytes(), places)
    close = MonthClosed(
        month=month,
        after=after.month if after else "",
        index=await file_away(kafka, msgspec.msgpack.encode(index)),
        last_number=(after.last_number if after else 0) + len(proposal.statements),
        **signature,
    )
    await decide(system, close)
    if month not in (done := await closes(system)):
        raise RefusedError(f"Somebody closed {max(done)} meanwhile; run the command again.")
    if is_mine := done[month].index == close.index:
        await complete(system, month)
    return is_mine


async def complete(system: System, month: str) -> Index:
    """Publish whatever statements are issued but not yet published. Returns the month's."""
    indexes = {
        name: await index_of(system.kafka, each) for name, each in (await closes(system)).items()
    }
    await publish_missing(system.kafka, list(indexes.values()))
    return indexes[month]
