"""Restoring an empty or outdated store from Kafka."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from citygate.errors import RefusedError
from citygate.messaging import journal
from citygate.messaging.layout import LEDGERS
from citygate.operations.rebuild_checks import Checked, check_before_rebuild, would_drop
from citygate.operations.registry import SUBSCRIBERS
from citygate.operations.replay import Progress, emitted, replay
from citygate.points.counting import count_days
from citygate.rules.calendar import days_from
from citygate.runtime.intake import Intake, IntakeStoppedError
from citygate.runtime.system import System
from citygate.store import alerts, ledger, monitoring
from citygate.store.state import State, Write, record_offsets
from citygate.store.steps import Writes
from citygate_contracts import DeadLetter, LedgerEntry, topics


@dataclass(frozen=True)
class Rebuilt:
    lines: int
    decisions: int
    records: int


class _Replayed(Intake):
    def __init__(self, system: System, topic: str, checked: Checked) -> None:
        super().__init__(
            system, topic, SUBSCRIBERS[topic], checked.journal.clock_at, checked.reported
        )
        self._checked = checked

    async def set_aside(self, failed: Sequence[DeadLetter]) -> None:
        if counted := [letter for letter in failed if self._checked.once_counted(letter)]:
            raise would_drop(counted, "The store is half rebuilt, and services refuse it.")
        await super().set_aside(failed)


async def _restore_outputs(system: System, checked: Checked) -> None:
    """Decisions stand, open alerts are not raised again, and views' versions keep rising."""
    kafka, writes = system.kafka, Writes(system.store)
    async for entry, raw in emitted(kafka, LEDGERS, LedgerEntry):
        ledger.keep_entry(await writes.room(), entry, raw)
    for line_id, line in checked.lines.items():
        ledger.set_line(await writes.room(), line_id, line)
    for decision in checked.decisions:
        ledger.record_decision(await writes.room(), decision)
    await alerts.restore(writes, checked.alerts)
    async for letter, _ in emitted(kafka, [topics.DEAD_LETTERS], DeadLetter):
        if letter.dead_letter_id not in checked.journal.resolved:
            monitoring.record_dead_letter(await writes.room(), letter)
    writes.write.raise_to("version:cashout", checked.view_version)
    await writes.flush()


async def _replay_inputs(system: System, checked: Checked, progress: Progress) -> int:
    intakes, count = {topic: _Replayed(system, topic, checked) for topic in SUBSCRIBERS}, 0
    try:
        async for batch in replay(system.kafka, checked.ends, progress, "Replaying"):
            await intakes[f"gas.{batch.name}"].take(batch.records, bulk=True)
            count += len(batch.records)
        for intake in (each for each in intakes.values() if each.in_hand):
            await intake.take([], bulk=False)
    except IntakeStoppedError as error:
        raise RefusedError(
            f"Many records cannot be stored ({error}). This is a fault in Citygate: report it, and "
            "rebuild with the release that last ran."
        ) from None
    return count


def _clock_mode(checked: Checked, state: State) -> str:
    """Books of format 1 kept it in Redis alone. A clock that no tick led to was the wall's."""
    now, target = checked.books.now, state.target
    by_ticks = target and (not now or now <= target)
    return checked.clock_mode or ("manual" if by_ticks else "wall" if now else "")


async def rebuild(system: System, progress: Progress, drop: Collection[str] = ()) -> Rebuilt:
    """What billing has seen comes first. Services refuse the store until the last step."""
    checked, store = await check_before_rebuild(system, progress, drop), system.store
    books, opened = checked.books, checked.journal.opened
    if checked.clock_mode != checked.journal.clock_mode:
        await journal.append(system.kafka, journal.ClockModeSet(checked.clock_mode))

    await store.redis.delete_all()
    await store.create(opened.books_id, books, opened.shards, rebuilding=True)
    await store.state()
    await _restore_outputs(system, checked)
    records = await _replay_inputs(system, checked, progress)

    write = Write(store)
    record_offsets(write, checked.ends)
    if books.now:
        write.set_clock(books.now, passes_deadline=True)
        write.open_days(days_from(books.first_gas_day, books.tariff.gas_day_at(books.now)))
    await store.commit(write)
    while await count_days(system):
        pass
    write = Write(store)
    write.mark_everything(await store.months(books.first_gas_day))
    write.set_fields(
        write.meta, {"rebuilding": 0, "clock_mode": _clock_mode(checked, await store.state())}
    )
    await store.commit(write)
    return Rebuilt(len(checked.lines), len(checked.decisions), records)
