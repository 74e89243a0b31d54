"""All that can be known to stand in a rebuild's way before anything is deleted."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from citygate.errors import DamagedStoreError, RefusedError
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.journal import Archived, Journal, read_journal
from citygate.messaging.kafka import Kafka, Offsets
from citygate.messaging.layout import BILLED, BOOKS, LEDGERS
from citygate.messaging.topic_setup import ensure_topics
from citygate.nouns import counted
from citygate.operations.archive import (
    READ_TOPICS,
    archive_of,
    archived_months,
    check_kept_forever,
    first_kept_month,
)
from citygate.operations.rebuild_reads import ReadIndex
from citygate.operations.registry import BILLING, SUBSCRIBERS
from citygate.operations.replay import Progress, replay
from citygate.points.facts import TABLES
from citygate.points.filing import rows_by_shard
from citygate.rules.lines import line_id
from citygate.rules.month import Books
from citygate.runtime.arrivals import Records
from citygate.runtime.backlog import until
from citygate.runtime.losses import consumed_offsets
from citygate.runtime.outputs import emitted
from citygate.runtime.system import System
from citygate.store import healing, monitoring
from citygate.store.durability import check_durability
from citygate.store.state import Store
from citygate.tariffs.loading import parse_tariff
from citygate_contracts import (
    INPUTS,
    ClockTick,
    DeadLetter,
    LedgerEntry,
    TradeDecision,
    topics,
)
from citygate_contracts.parsing import validate


@dataclass(frozen=True, kw_only=True)
class Checked:
    journal: Journal
    books: Books
    clock_mode: str
    ends: Offsets
    consumed: Offsets
    """By topic with its prefix: up to where the services took in each partition."""
    reported: set[str]
    """The ids of all dead letters."""
    droppable: Collection[str]
    reads: ReadIndex
    archived: Archived
    records: int = 0

    def once_counted(self, letter: DeadLetter) -> bool:
        excused = letter.dead_letter_id in self.reported or letter.dead_letter_id in self.droppable
        return not excused and letter.offset < self.consumed.get(
            (letter.topic, letter.partition), 0
        )


def would_drop(letters: Sequence[DeadLetter], outcome: str) -> RefusedError:
    listed = "".join(f"\n  {letter.dead_letter_id}  {letter.reason}" for letter in letters[:20])
    return RefusedError(
        f"This release refuses {counted(len(letters), 'record')} that the services once counted:"
        f"{listed}\n{outcome} Rebuild with the release that last ran or, to make dead letters of "
        "them and restate the bills without them, name each with --drop."
    )


async def _wait_for_services_to_stop(store: Store) -> None:
    async def stopped() -> bool:
        with suppress(DamagedStoreError):
            return not await monitoring.live_workers(store) and not await healing.is_claimed(store)
        return True

    try:
        # The heartbeat or the claim of a worker that was killed lingers up to this long.
        await asyncio.wait_for(until(stopped), healing.LEASE_SECONDS + 1)
    except TimeoutError:
        raise RefusedError("Services are still running on this store; stop them first.") from None


async def _check_billed(kafka: Kafka) -> None:
    await check_nothing_lost(kafka, await kafka.ends([*BILLED, BOOKS], aborted=True))
    bits: dict[str, int] = {}
    seen: dict[tuple[str, str, int], int] = defaultdict(int)
    """By kind, account and revision, a bit for each period: a set of ids would fill the memory."""
    async for entry, _ in emitted(kafka, LEDGERS, LedgerEntry):
        bit = bits.setdefault(entry.period, 1 << len(bits))
        seen[entry.kind, entry.account_id, entry.revision] |= bit
    gapped = [
        line_id(kind, account_id, period)
        for (kind, account_id, revision), own in seen.items()
        if revision > 1 and (lacking := own & ~seen.get((kind, account_id, revision - 1), 0))
        for period, bit in bits.items()
        if lacking & bit
    ]
    if gapped:
        raise RefusedError(
            f"The ledger topics lack revisions of {min(gapped)}, so Kafka is no longer the whole "
            "record and Redis must not be replaced from it."
        )
    async for _ in emitted(kafka, [topics.TRADE_DECISIONS], TradeDecision):
        pass


async def _left_in_store(system: System, journal: Journal) -> tuple[str, Offsets]:
    """The clock's mode and the offsets, if the store still has them of these books."""
    with suppress(DamagedStoreError):
        if (meta := await system.store.redis.hash(system.store.key("meta"))).get(
            "books_id"
        ) == journal.opened.books_id.encode():
            return meta.get("clock_mode", b"").decode(), await system.store.offsets()
    return "", {}


async def _archived_in_store(system: System, journal: Journal) -> Archived | None:
    """An earlier release kept that in Redis alone."""
    store, opened = system.store, journal.opened
    with suppress(DamagedStoreError):
        meta = await store.redis.hash(store.key("meta"))
        if (meta.get("books_id"), meta.get("rebuilding")) == (opened.books_id.encode(), b"0"):
            return archive_of(await archived_months(store, opened.shards))
    return None


async def _to_archive(system: System, checked: Checked, retention_months: int | None) -> Archived:
    """As asked; or else as recorded; or else by the setting, if one was made."""
    if retention_months is None:
        if known := checked.journal.archived or await _archived_in_store(system, checked.journal):
            return known
        if "retention_months" not in system.settings.model_fields_set:
            return archive_of([])
        retention_months = system.settings.retention_months
    kept_from = first_kept_month(checked.books, retention_months)
    return archive_of([m for m in checked.reads.months(*READ_TOPICS) if m < kept_from], kept_from)


def _refused(batch: Records, checked: Checked) -> list[DeadLetter]:
    if f"gas.{batch.name}" in READ_TOPICS:
        checked.reads.add(batch, checked.books.tariff)
    elif batch.name in TABLES:
        rows_by_shard(batch, checked.books.tariff, 1)
    else:
        list(batch.facts() if batch.name in INPUTS else batch.checked(partial(validate, ClockTick)))
    return batch.refused


async def check_before_rebuild(
    system: System, progress: Progress, drop: Collection[str], retention_months: int | None
) -> Checked:
    kafka, store = system.kafka, system.store
    await ensure_topics(kafka)
    if not (journal := await read_journal(kafka)):
        raise RefusedError(
            f"Kafka at {system.settings.kafka} has no books to rebuild from; check its address and "
            "the topic prefix."
        )
    await check_nothing_lost(kafka, await kafka.ends(SUBSCRIBERS))
    await check_durability(store.redis.nodes)
    with suppress(DamagedStoreError):
        await store.format()
    await _wait_for_services_to_stop(store)
    await _check_billed(kafka)

    clock_mode, stored = await _left_in_store(system, journal)
    committed, ends = await consumed_offsets(system, BILLING), await kafka.ends(SUBSCRIBERS)
    letters = emitted(kafka, [topics.DEAD_LETTERS], DeadLetter)
    checked = Checked(
        journal=journal,
        books=Books(parse_tariff(journal.tariff), journal.opened.first_gas_day, journal.clock_at()),
        clock_mode=journal.clock_mode or clock_mode,
        ends=ends,
        consumed={
            (kafka.prefix + topic, number): max(
                each.get((topic, number), 0) for each in (stored, committed)
            )
            for topic, number in ends
        },
        reported={letter.dead_letter_id async for letter, _ in letters},
        droppable=drop,
        reads=ReadIndex(),
        archived=archive_of([]),
    )
    lost, records = list[DeadLetter](), 0
    async for batch in replay(kafka, ends, progress, "Checking"):
        lost += filter(checked.once_counted, _refused(batch, checked))
        records += len(batch.records)
    if lost:
        raise would_drop(lost, "Nothing was changed.")
    if (archived := await _to_archive(system, checked, retention_months)).kept_from:
        await check_kept_forever(kafka)
    return replace(checked, archived=archived, records=records)
