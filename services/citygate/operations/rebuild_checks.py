"""All that can be known to stand in a rebuild's way before anything is deleted."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from citygate.errors import DamagedStoreError, RefusedError
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.journal import Journal, read_journal
from citygate.messaging.kafka import Kafka, Offsets
from citygate.messaging.layout import BILLED, BOOKS, LEDGERS
from citygate.messaging.topic_setup import ensure_topics
from citygate.nouns import counted
from citygate.operations.registry import BILLING, SUBSCRIBERS
from citygate.operations.replay import Progress, replay
from citygate.points.facts import TABLES
from citygate.points.filing import by_shard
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
    seen: dict[str, int] = {}
    """A bit for each revision, since a repeat can follow a later one."""
    async for entry, _ in emitted(kafka, LEDGERS, LedgerEntry):
        seen[entry.line_id] = seen.get(entry.line_id, 0) | 1 << entry.revision - 1
    if gapped := [name for name, bits in seen.items() if bits & bits + 1]:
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


def _refused(batch: Records, checked: Checked) -> list[DeadLetter]:
    if batch.name in TABLES:
        by_shard(batch, checked.books.tariff, 1)
    else:
        list(batch.facts() if batch.name in INPUTS else batch.checked(partial(validate, ClockTick)))
    return batch.refused


async def check_before_rebuild(
    system: System, progress: Progress, drop: Collection[str]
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
    )
    lost: list[DeadLetter] = []
    async for batch in replay(kafka, ends, progress, "Checking"):
        lost += filter(checked.once_counted, _refused(batch, checked))
    if lost:
        raise would_drop(lost, "Nothing was changed.")
    return checked
