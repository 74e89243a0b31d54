"""Restoring an empty or outdated store from Kafka."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import dataclass

from citygate.apps.metering import count_days
from citygate.errors import RefusedError
from citygate.messaging.journal import Journal, read_journal
from citygate.messaging.kafka import Kafka, Offsets
from citygate.messaging.layout import BOOKS, LEDGERS
from citygate.operations.registry import HANDLERS
from citygate.rules.calendar import days_from, month_of
from citygate.rules.month import Books
from citygate.runtime.backlog import until
from citygate.runtime.intake import take_in
from citygate.runtime.service import System
from citygate.store import alerts, ledger, monitoring
from citygate.store.state import Store, Write, record_offsets
from citygate.tariffs.loading import parse_tariff
from citygate_contracts import Alert, DeadLetter, LedgerEntry, TradeDecision, decode, topics

Progress = Callable[[str, int, int], object]
"""Told what is being done, how many records are done, and of how many."""

_VIEW_TAIL = 5000


@dataclass(frozen=True)
class Rebuilt:
    lines: int
    decisions: int
    records: int


async def check_nothing_expired(kafka: Kafka, names: Collection[str]) -> None:
    if lost := sorted(
        {topic for (topic, _), start in (await kafka.starts(names)).items() if start}
    ):
        raise RefusedError(
            f"Records have expired or been deleted from {', '.join(lost)}, so Kafka is no longer "
            "the whole record and Redis must not be replaced from it."
        )


async def _wait_for_services_to_stop(store: Store) -> None:
    async def stopped() -> bool:
        return not await monitoring.live_workers(store)

    try:
        # The heartbeat of a worker that was killed lingers this long.
        await asyncio.wait_for(until(stopped), monitoring.ALIVE_FOR.total_seconds() + 1)
    except TimeoutError:
        raise RefusedError("Services are still running on this store; stop them first.") from None


async def _restore_ledger(system: System) -> int:
    latest: dict[str, int] = {}
    async for _, records in system.kafka.read(await system.kafka.ends(LEDGERS)):
        write = Write(system.store)
        for raw in (record.value or b"" for record in records):
            entry = LedgerEntry.model_validate_json(raw)
            # A repeat can follow a later revision.
            if entry.revision > latest.get(entry.line_id, 0):
                latest[entry.line_id] = entry.revision
                ledger.record(write, entry, raw)
        await system.store.commit(write)
    return len(latest)


async def _values(kafka: Kafka, topic: str) -> list[bytes]:
    batches = kafka.read(await kafka.ends([topic]))
    return [record.value async for _, records in batches for record in records if record.value]


async def _restore_announcements(system: System) -> int:
    """Decisions stand, open alerts are not raised again, and views' versions keep rising."""
    kafka, write = system.kafka, Write(system.store)
    decisions = map(TradeDecision.model_validate_json, await _values(kafka, topics.TRADE_DECISIONS))
    latest = {each.trade_id: each for each in sorted(decisions, key=lambda d: d.status == "void")}
    for decision in latest.values():
        ledger.record_decision(write, decision)
    announced = map(Alert.model_validate_json, await _values(kafka, topics.ALERTS))
    current = {alert.alert_id: alert for alert in announced}.values()
    alerts.restore(write, (alert for alert in current if alert.status == "raised"))
    views = await kafka.tails([topics.CASHOUTS, topics.BALANCES], _VIEW_TAIL)
    version = max((int(decode(view.value)["version"]) for view in views), default=0)
    write.raise_to("version:cashout", version)
    await system.store.commit(write)
    return len(latest)


async def _restore_dead_letters(system: System, journal: Journal) -> set[str]:
    reported = set()
    async for _, records in system.kafka.read(await system.kafka.ends([topics.DEAD_LETTERS])):
        write = Write(system.store)
        for letter in (DeadLetter.model_validate_json(each.value or b"") for each in records):
            reported.add(letter.dead_letter_id)
            if letter.dead_letter_id not in journal.resolved:
                monitoring.record_dead_letter(write, letter)
        await system.store.commit(write)
    return reported


async def _replay(system: System, journal: Journal, ends: Offsets, progress: Progress) -> int:
    reported, done = await _restore_dead_letters(system, journal), 0
    async for topic, records in system.kafka.read(ends):
        handler, clock_at = HANDLERS[topic], journal.clock_at
        await take_in(system, handler, records, bulk=True, clock_at=clock_at, reported=reported)
        progress("Replaying", done := done + len(records), sum(ends.values()))
    return done


async def rebuild(system: System, progress: Progress) -> Rebuilt:
    """What billing has seen comes first. Services refuse the store until the last step."""
    kafka, store = system.kafka, system.store
    await kafka.ensure_topics()
    if not (journal := await read_journal(kafka)):
        raise RefusedError(
            f"Kafka at {system.settings.kafka} has no books to rebuild from; check its address and "
            "the topic prefix."
        )
    await check_nothing_expired(kafka, [*HANDLERS, *LEDGERS, topics.TRADE_DECISIONS, BOOKS])
    await store.redis.check_durability()
    await store.format()
    await _wait_for_services_to_stop(store)

    await store.redis.delete_all()
    books = Books(parse_tariff(journal.tariff), journal.opened.first_gas_day, journal.clock_at())
    await store.create(journal.opened.books_id, books, journal.opened.shards, rebuilding=True)
    await store.state()
    lines, decisions = await _restore_ledger(system), await _restore_announcements(system)
    ends = await kafka.ends(HANDLERS)
    records = await _replay(system, journal, ends, progress)

    write = Write(store)
    record_offsets(write, ends)
    if books.now:
        write.set_clock(books.now, passes_deadline=True)
        write.open_days(days_from(books.first_gas_day, books.tariff.gas_day_at(books.now)))
    await store.commit(write)
    while await count_days(system):
        pass
    write = Write(store)
    write.mark_everything(set(map(month_of, await store.open_days(books.first_gas_day))))
    write.add("HSET", write.meta, "rebuilding", 0)
    await store.commit(write)
    return Rebuilt(lines, decisions, records)
