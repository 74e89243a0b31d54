"""Taking old months' reads and ledger entries out of Redis, and packing what stays of them."""

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import msgspec

from citygate.errors import RefusedError
from citygate.messaging import journal
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.kafka import Kafka, Record
from citygate.messaging.layout import LEDGERS
from citygate.messaging.topic_checks import EXPIRES, weak_topics
from citygate.points.tallies import days_to_count, uncounted
from citygate.points.transactions import in_every_shard
from citygate.rules.calendar import DAY, add_months, days_of, month_of
from citygate.rules.month import Books
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate.store import packing, workings
from citygate.store.failures import reading
from citygate.store.pages import Table
from citygate.store.shards import INTERVALS, META, READINGS, READS, Shard
from citygate.store.state import State, Store
from citygate.store.steps import Writes
from citygate_contracts import INPUTS

READ_TOPICS = [INPUTS[name].topic for name in ("meter-reads", "interval-reads", "register-reads")]
READ_TABLES: tuple[Table[Any], ...] = (READS, INTERVALS, READINGS)


class Moved(NamedTuple):
    months: list[str]
    """Those whose reads left Redis."""
    entries: int


class _Named(msgspec.Struct):
    event_id: str
    period: str


_NAMED = msgspec.json.Decoder(_Named)


def first_kept_month(books: Books, retention_months: int) -> str:
    if not books.now:
        return ""
    booked = books.tariff.last_booked_day(books.now)
    # Whatever the setting, the days still to be booked need their history for estimates.
    history = month_of(booked - books.tariff.reach_days * DAY)
    return min(add_months(month_of(books.tariff.gas_day_at(books.now)), -retention_months), history)


async def check_kept_forever(kafka: Kafka) -> None:
    if expiring := (await weak_topics(kafka, [*READ_TOPICS, *LEDGERS])).get(EXPIRES):
        raise RefusedError(
            f"Records on {min(expiring)} would expire, so Redis may hold the only copy of old "
            f"reads or ledger entries; first {EXPIRES.remedy}."
        )


def archive_of(months: Collection[str], kept_from: str = "") -> journal.Archived:
    """A month whose reads are archived has its entries archived too."""
    return journal.Archived(sorted(months), max([kept_from, *(add_months(m, 1) for m in months)]))


async def archived_months(store: Store, shards: int) -> set[str]:
    """It needs nothing of the books, which a rebuild may find damaged."""
    keys = (store.redis.shard_key(number, shards) for number in range(shards))
    raws = [await store.redis.ask("HGET", key, "meta") for key in keys]
    with reading("a shard's record"):
        return {month for raw in raws if raw for month in META.decode(raw).archived}


async def record_archive(system: System, kept_from: str = "") -> journal.Archived:
    """Put on the journal what the store now has archived, so that a rebuild does the same."""
    found, state = await system.journal(), await system.store.state()
    months = await archived_months(system.store, state.shards)
    archived = archive_of(months, max(kept_from, state.kept_from))
    if found and found.archived != archived:
        await journal.append(system.kafka, archived)
    return archived


async def _drop_reads(system: System, state: State, kept_from: str) -> list[str]:
    days, moved = days_to_count(state, await system.store.open_days()), set()
    reach = state.books.tariff.reach_days * DAY

    async def drop_old_reads(shard: Shard) -> None:
        # A day that is yet to be counted may rest on reads that are far older than itself.
        resting = [day - reach for day in uncounted(shard, days)]
        meta = shard.meta
        if meta.restoring or meta.restore_id or any(month_of(d) < kept_from for d in resting):
            raise RefusedError(
                "Old days are still being counted or restored; try again after "
                "`citygate status --wait 600`, or after `citygate restore` has finished."
            )
        for table in READ_TABLES:
            for section in list(shard.meta.sections.get(table.name, ())):
                if section[:7] < kept_from and section[:7] not in shard.meta.wanted:
                    shard.drop(table, section)
                    shard.meta.archived.add(section[:7])
                    moved.add(section[:7])

    await in_every_shard(system, drop_old_reads)
    return sorted(moved)


async def _move_entries(system: System, kept_from: str) -> int:
    """An entry goes only once its very bytes have been read from its topic, committed."""
    kafka, store, count = system.kafka, system.store, 0
    if not await workings.count_whole(store, await packing.months_before(store, kept_from)):
        return 0
    async for _, records in kafka.read(await kafka.ends(LEDGERS)):
        old: dict[str, Record] = {}
        for record in records:
            with suppress(ValueError):
                entry = _NAMED.decode(record.value or b"")
                if entry.period[:7] < kept_from and f"/{entry.period}/" in entry.event_id:
                    old.setdefault(entry.event_id, record)
        writes = Writes(store)
        for name, raw in (await workings.whole(store, old)).items():
            if raw == (record := old[name]).value:
                stub = workings.stub_of(raw, record.partition, record.offset)
                workings.keep_stub(await writes.room(), name, stub)
                count += 1
        if writes.write.commands:
            await writes.flush()
    return count


async def _compress_tallies(month: str, shard: Shard) -> None:
    await shard.compress_tallies(days_of(month))


async def pack(system: System, kept_from: str) -> None:
    """Shrink what stays in Redis of the months before this one."""
    await packing.pack_months(system.store, kept_from)
    for month in await packing.months_before(system.store, kept_from):
        await in_every_shard(system, partial(_compress_tallies, month))


async def archive(system: System, retention_months: int) -> Moved:
    """If it dies half way, run it again."""
    kafka, store = system.kafka, system.store
    state = await upgraded_state(store)
    await check_nothing_lost(kafka, await kafka.ends([*READ_TOPICS, *LEDGERS]))
    await check_kept_forever(kafka)
    kept_from = first_kept_month(state.books, retention_months)
    months = await _drop_reads(system, state, kept_from)
    kept_from = (await record_archive(system, kept_from)).kept_from
    await store.set(kept_from=kept_from)
    entries = await _move_entries(system, kept_from)
    await pack(system, kept_from)
    return Moved(months, entries)
