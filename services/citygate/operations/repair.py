"""Making the books right again while the services run: facts, then totals, then the ledger."""

from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from citygate.errors import BadInputError
from citygate.messaging.journal import Journal
from citygate.messaging.layout import LEDGERS
from citygate.operations.catch_up import HEALER
from citygate.operations.registry import SUBSCRIBERS
from citygate.operations.replay import Progress, replay, stored_ends
from citygate.operations.restore import derive_in_parts
from citygate.operations.source import services_down
from citygate.operations.status import caught_up
from citygate.operations.verify import UNBOOKED, as_billing_sees_it
from citygate.points import derived_reads
from citygate.points.facts import TABLES, Sections, merge_cells
from citygate.points.filing import by_shard
from citygate.points.lookups import roster_of
from citygate.points.recount import counted_again
from citygate.points.transactions import in_every_shard, post, transact
from citygate.rules.calendar import first_day, last_day
from citygate.rules.roster import accounts_named
from citygate.rules.tally import Tally
from citygate.runtime.intake import Intake
from citygate.runtime.outputs import emitted
from citygate.runtime.startup import open_books, ready_state
from citygate.runtime.system import System
from citygate.store import alerts, ledger, monitoring, results, workings
from citygate.store.pages import Table
from citygate.store.shards import EVERY_DAY, Shard, load_all
from citygate.store.state import State, Store, Write
from citygate.store.steps import OvertakenError, Step
from citygate.store.usage import days_beneath
from citygate_contracts import INPUTS, DeadLetter, LedgerEntry, topics


async def _until_done(
    system: System, service: str, change: Callable[[Step], Awaitable[None]]
) -> None:
    """As a step of that service, which therefore cannot be half way through one of its own."""
    while True:
        step = Step(system.store, await system.store.state(), service, system.commit)
        with suppress(OvertakenError):
            await change(step)
            return await step.finish()


async def _mend_ledger(system: System, month: str) -> None:
    """What billing has seen is what was billed, and the next delta must start from there."""
    billed = await as_billing_sees_it(system.kafka, month, [])

    async def mend(step: Step) -> None:
        stored = await ledger.booked_in(step.store, month)
        for name in stored.keys() | billed.keys():
            own, seen = stored.get(name, UNBOOKED), billed.get(name, UNBOOKED)
            if own == seen or ledger.service_of(name.split("/")[0]) != step.service:
                continue
            # Later revisions may be on their way out, and then the store has their entries.
            ids = ledger.event_ids(name, own.revision if own.revision > seen.revision else 0)
            if not ids or len(await workings.kept(step.store, ids)) < len(ids):
                ledger.set_line(await step.room(), name, seen)

    for service in ("cashout", "settlement", "fees"):
        await _until_done(system, service, mend)


async def _put_facts_back(
    system: System, state: State, journal: Journal, progress: Progress
) -> bool:
    """A recount without a lost fact would bill wrongly. Says whether any of a point was lost."""
    kafka, lost = system.kafka, False
    reported = {
        e.dead_letter_id async for e, _ in emitted(kafka, [topics.DEAD_LETTERS], DeadLetter, [])
    }

    async def put_back(table: Table[Any], arrived: Sections[Any], shard: Shard) -> None:
        nonlocal lost
        held = {section: own for section, own in arrived.items() if shard.holds(section[:7])}
        lost |= bool((await merge_cells(shard, table, held))[1])

    ends = await stored_ends(system, [kind.topic for kind in INPUTS.values()])
    async for batch in replay(kafka, ends, progress, "Checking the facts"):
        if table := TABLES.get(batch.name):
            for number, own in enumerate(by_shard(batch, state.books.tariff, state.shards)):
                await in_every_shard(system, partial(put_back, table, own), [number])
        else:
            topic = INPUTS[batch.name].topic
            intake = Intake(system, topic, SUBSCRIBERS[topic], journal.clock_at, reported)
            await intake.take(batch.records, bulk=False)
    return lost


async def _expire(days: Sequence[date], shard: Shard) -> None:
    rows = (await roster_of(shard)).points
    named = Counter(account_id for own in rows.values() for account_id in accounts_named(own))
    if named.keys() != shard.meta.accounts.keys():
        shard.unposted.add(EVERY_DAY)
    shard.meta.accounts, shard.meta.points = dict(named), len(rows)
    for day in days:
        shard.expire(day, day)


async def _recount(system: System, state: State, days: Sequence[date]) -> None:
    """A day that needs archived reads keeps the tally that it has."""
    store, books = system.store, state.books
    beneath, countable = await days_beneath(store, books, days), []
    for shard in await load_all(store, state):
        held = [day for day in days if not shard.meta.lacks(day)]
        await derive_in_parts(system, shard, held, derived_reads.derive_again)
        await shard.load()
        counts = counted_again(shard, books, days, beneath)
        countable.append([day async for day, each in counts if isinstance(each, Tally)])
    # All shards at once, so that each line is restated once.
    shards = [
        await transact(store, state, n, partial(_expire, own)) for n, own in enumerate(countable)
    ]
    post(write := Write(store), shards)
    await system.commit(write)


async def _restate(month: str, step: Step) -> None:
    await results.add_up(step, month)
    for service in ("cashout", "fees"):
        step.write.mark_days(service, first_day(month), last_day(month))
    step.write.mark("settlement", month)


async def repair(system: System, asked: Sequence[str], progress: Progress) -> int | None:
    """Returns how many ledger records the services then emitted; None if they are not running."""
    store = system.store
    tariff = (await ready_state(Store(store.redis))).books.tariff
    state, journal = await open_books(system, tariff, HEALER)
    first_gas_day = state.books.first_gas_day
    months, before = (
        await store.months(first_gas_day),
        await system.kafka.ends(LEDGERS, aborted=True),
    )
    if unknown := set(asked) - set(months):
        raise BadInputError(f"The books have no day in {min(unknown)}.")
    for month in asked or months:
        await _mend_ledger(system, month)
    if not await _put_facts_back(system, state, journal, progress):
        months = list(asked or months)
    for done, month in enumerate(months):
        progress("Recounting", done, len(months))
        await _recount(
            system,
            state,
            await store.open_days(max(first_day(month), first_gas_day), last_day(month)),
        )
        await _until_done(system, "cashout", partial(_restate, month))
    if services_down(await monitoring.live_workers(store)):
        return None
    await caught_up(system)
    return len(
        {e.event_id async for e, _ in emitted(system.kafka, LEDGERS, LedgerEntry, [], since=before)}
    )


async def clear_alerts(system: System, months: Sequence[str]) -> None:
    """For months that have just been verified. The audit would take longer to find the same."""

    async def clear(step: Step) -> None:
        await alerts.reconcile(step, list(map(alerts.audit_scope, months)), [])

    await _until_done(system, "clock", clear)
    await caught_up(system)
