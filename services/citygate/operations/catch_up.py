"""Catching up a store that is behind Kafka, while the services stand by.

Only what may have been lost is read. Each step can be taken again, should its process die.
"""

from dataclasses import replace

from citygate.apps.cashout import cash_out_marked_days
from citygate.apps.clock.ticks import pass_deadlines
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.journal import Journal
from citygate.messaging.kafka import Offsets
from citygate.messaging.layout import BILLED
from citygate.operations.published import restore_published
from citygate.operations.registry import BILLING, SUBSCRIBERS
from citygate.operations.replay import replay, unseen
from citygate.operations.tariff_change import first_altered_day
from citygate.points.counting import count_days
from citygate.points.facts import TABLES
from citygate.points.tallies import HISTORY
from citygate.points.transactions import post
from citygate.runtime.decisions import follow_decisions
from citygate.runtime.healing import Healer
from citygate.runtime.intake import BULK_RECORDS, Intake, IntakeStoppedError
from citygate.runtime.losses import consumed_offsets, out_of_step
from citygate.runtime.outputs import emitted
from citygate.runtime.system import System, Worker
from citygate.store import healing, resending
from citygate.store.shards import load_all
from citygate.store.state import ALERTS, PUBLISHED, STORED, TRADES, Write, offset_fields
from citygate.store.steps import Step
from citygate.tariffs.loading import parse_tariff
from citygate_contracts import INPUTS, Balance, Cashout, topics

_BY_POINT = [INPUTS[name].topic for name in TABLES]


async def _reconcile_shards(system: System) -> None:
    """On a cluster, the books and each shard can be behind one another."""
    store, state = system.store, await system.store.state()
    behind, write = await healing.shards_behind(store, state), Write(store)
    offsets = {at: end for at, end in (await store.offsets()).items() if at[0] in _BY_POINT}
    for noted in await healing.noted_offsets(store, state, list(behind)):
        offsets = {at: min(end, noted.get(at, 0)) for at, end in offsets.items()}
    write.set_fields(store.key(STORED), offset_fields(offsets))
    write.set_fields(write.meta, {f"posted:{number}": at for number, at in behind.items()})
    write.add("HSETNX", write.meta, "healed_from", state.version("cashout"))
    await store.commit(write)

    shards, write = await load_all(store, await store.state()), Write(store)
    for shard in shards:
        await shard.recall_unposted()
    post(write, shards)
    await store.commit(write)


async def _follow_tariff(system: System, journal: Journal) -> None:
    store, state = system.store, await system.store.state()
    books, recounts = state.books, list(state.recounts)
    applied = [parse_tariff(text) for text in journal.tariffs]
    names = [tariff.fingerprint for tariff in reversed(applied)]
    missed = names.index(books.tariff.fingerprint) if books.tariff.fingerprint in names else 1
    for tariff in applied[len(applied) - missed :]:
        altered = await first_altered_day(store, books, tariff)
        recounts += [altered.toordinal()] if altered else []
        books = replace(books, tariff=tariff)
    # A shard may have counted under a tariff that came and went, all unknown to these books.
    most = max(shard.meta.recounts for shard in await load_all(store, state))
    if most > len(recounts):
        recounts += [(books.first_gas_day - HISTORY).toordinal()] * (most + 1 - len(recounts))
    if missed or recounts != state.recounts:
        write = Write(store)
        write.set_tariff(books.tariff, recounts)
        write.mark_everything(await store.months(books.first_gas_day))
        await store.commit(write)


async def _take_inputs(system: System, journal: Journal, reported: set[str]) -> None:
    """All that is there, or a day could be restated to what it was before a lost fact."""
    kafka, store = system.kafka, system.store
    consumed, starts = await consumed_offsets(system, BILLING), await store.offsets()
    ends = await kafka.ends(SUBSCRIBERS)
    await check_nothing_lost(kafka, {at: end for at, end in consumed.items() if end}, starts)
    for topic, subscriber in SUBSCRIBERS.items():
        own = {at: end for at, end in ends.items() if at[0] == topic and end > starts.get(at, 0)}
        intake = Intake(system, topic, subscriber, journal.clock_at, reported)
        bulk = sum(end - starts.get(at, 0) for at, end in own.items()) > BULK_RECORDS
        try:
            if own:
                async for batch in replay(kafka, own, unseen, "", starts):
                    await intake.take(batch.records, bulk=bulk)
            if intake.in_hand:
                await intake.take([], bulk=False)
        except IntakeStoppedError as error:
            # Records that never could be stored are its service's to report.
            stored = await store.offsets()
            if any(consumed.get(at, 0) > stored.get(at, 0) for at in own):
                raise out_of_step(f"records of {topic} cannot be stored again ({error})") from None


async def _follow_clock(system: System, journal: Journal) -> None:
    books, write = (await system.store.state()).books, Write(system.store)
    if (now := journal.clock_at()) and (not books.now or now > books.now):
        pass_deadlines(write, books, now)
    if journal.clock_mode:
        write.set_fields(write.meta, {"clock_mode": journal.clock_mode})
    if books.now:
        write.mark_period(str(books.tariff.last_booked_day(books.now)))
    write.mark("settlement", TRADES)
    write.mark("clock", ALERTS)
    await system.store.commit(write)


async def _overtake_views(system: System, since: Offsets) -> None:
    """Each view that the store has forgotten is followed by a true one, at a higher version."""
    kafka, store = system.kafka, system.store
    known = (await store.state()).number("healed_from")
    found = emitted(kafka, [topics.CASHOUTS], Cashout, [], since=since)
    days = {(v.account_id, v.gas_day): v async for v, _ in found if v.version > known}
    balances = [
        view
        async for view, _ in emitted(kafka, [topics.BALANCES], Balance, [], since=since)
        if view.version > known
    ]
    if not days and not balances:
        return
    write = Write(store)
    versions = [view.version for view in days.values()] + [view.version for view in balances]
    write.raise_to("version:cashout", max(versions))
    for day in {day for _, day in days}:
        write.mark_days("cashout", day, day)
    await store.commit(write)
    await cash_out_marked_days(Worker(system, "cashout"))
    step = Step(store, await store.state(), "cashout")
    await resending.resend_days(step, days.values())
    await resending.resend_balances(step, balances)
    await step.finish()


async def catch_up(system: System) -> None:
    kafka, journal = system.kafka, await system.journal()
    assert journal, "the books were opened"
    since = await system.store.offsets(PUBLISHED)
    await check_nothing_lost(kafka, await kafka.ends(BILLED, aborted=True), since)
    await _reconcile_shards(system)
    await _follow_tariff(system, journal)
    restored = await restore_published(system, since, journal.resolved)
    await follow_decisions(system)
    await _take_inputs(system, journal, restored.dead_letters)
    await _follow_clock(system, journal)
    while await count_days(system):
        pass
    await _overtake_views(system, since)


HEALER = Healer(BILLING, catch_up)
