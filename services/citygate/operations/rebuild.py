"""Restoring an empty or outdated store from Kafka."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from citygate.errors import RefusedError
from citygate.messaging import journal
from citygate.messaging.fencing import fence, why_no_fencing
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.kafka import Kafka, Offsets
from citygate.messaging.layout import RELAYED, VIEWS
from citygate.operations.archive import READ_TOPICS, archive_of, pack
from citygate.operations.published import restore_published
from citygate.operations.rebuild_checks import Checked, check_before_rebuild, would_drop
from citygate.operations.rebuild_reads import ReadWindow
from citygate.operations.registry import SUBSCRIBERS
from citygate.operations.replay import Progress, replay
from citygate.points.counting import count_days
from citygate.rules.calendar import days_from
from citygate.runtime.decisions import follow_decisions
from citygate.runtime.intake import Intake, IntakeStoppedError
from citygate.runtime.router import Subscriber
from citygate.runtime.system import System
from citygate.store import healing
from citygate.store.packing import pack_months
from citygate.store.state import PUBLISHED, QUEUES, State, Write, record_offsets
from citygate_contracts import DeadLetter, InvalidMessageError, decode

_VIEW_TAIL = 5000


@dataclass(frozen=True)
class Rebuilt:
    lines: int
    decisions: int
    records: int


class _Replayed(Intake):
    def __init__(
        self, system: System, checked: Checked, topic: str, subscriber: Subscriber
    ) -> None:
        super().__init__(system, topic, subscriber, checked.journal.clock_at, checked.reported)
        self._checked = checked

    async def set_aside(self, failed: Sequence[DeadLetter]) -> None:
        if counted := [letter for letter in failed if self._checked.once_counted(letter)]:
            raise would_drop(counted, "The store is half rebuilt, and services refuse it.")
        await super().set_aside(failed)


async def _fence(system: System) -> bool:
    """A service that was frozen, and so seemed stopped, must not publish what it still holds."""
    await journal.append(system.kafka, journal.StoreClaimed(system.store.generation))
    if can := not await why_no_fencing(system.kafka, QUEUES):
        await fence(system.kafka, QUEUES)
    return can


async def _view_version(kafka: Kafka) -> int:
    version = 0
    for view in await kafka.tails(VIEWS, _VIEW_TAIL):
        with suppress(InvalidMessageError, KeyError, TypeError, ValueError):
            version = max(version, int(decode(view.value)["version"]))
    return version


async def _replay(system: System, checked: Checked, ends: Offsets, progress: Progress) -> None:
    intakes = {topic: _Replayed(system, checked, topic, own) for topic, own in SUBSCRIBERS.items()}
    async for batch in replay(system.kafka, ends, progress, "Replaying"):
        await intakes[f"gas.{batch.name}"].take(batch.records, bulk=True)
        if batch.name == "nominations":
            await pack_months(system.store, checked.archived.kept_from)
    for intake in (each for each in intakes.values() if each.in_hand):
        await intake.take([], bulk=False)


async def _store_inputs(system: System, checked: Checked, progress: Progress) -> None:
    books, archived = checked.books, checked.archived.months
    ends = {at: end for at, end in checked.ends.items() if not archived or at[0] not in READ_TOPICS}
    await _replay(system, checked, ends, progress)
    if books.now:
        write = Write(system.store)
        write.set_clock(books.now, passes_deadline=True)
        write.open_days(days_from(books.first_gas_day, books.tariff.gas_day_at(books.now)))
        await system.store.commit(write)
    if archived:
        intake = partial(_Replayed, system, checked)
        await ReadWindow(system, checked.reads, archived, intake).run(progress)


def _clock_mode(checked: Checked, state: State) -> str:
    """Books of format 1 kept it in Redis alone. A clock that no tick led to was the wall's."""
    now, target = checked.books.now, state.target
    by_ticks = target and (not now or now <= target)
    return checked.clock_mode or ("manual" if by_ticks else "wall" if now else "")


async def rebuild(
    system: System,
    progress: Progress,
    drop: Collection[str] = (),
    retention_months: int | None = None,
) -> Rebuilt:
    """What billing has seen comes first. Services refuse the store until the last step."""
    checked = await check_before_rebuild(system, progress, drop, retention_months)
    store, books, opened, archived = (
        system.store,
        checked.books,
        checked.journal.opened,
        checked.archived,
    )
    if checked.clock_mode != checked.journal.clock_mode:
        await journal.append(system.kafka, journal.ClockModeSet(checked.clock_mode))
    if archived != (checked.journal.archived or archive_of([])):
        await journal.append(system.kafka, archived)

    await store.redis.delete_all()
    await store.create(opened.books_id, books, opened.shards, rebuilding=True)
    state, fenced = await store.state(), await _fence(system)
    await store.set(kept_from=archived.kept_from)
    published = await system.kafka.ends(RELAYED, aborted=True)
    restored = await restore_published(system, {}, checked.journal.resolved, archived.kept_from)
    await follow_decisions(system)
    try:
        await _store_inputs(system, checked, progress)
    except IntakeStoppedError as error:
        raise RefusedError(
            f"Many records cannot be stored ({error}). This is a fault in Citygate: report it, and "
            "rebuild with the release that last ran."
        ) from None
    # Kafka may have been cleaning a topic even as it was read.
    await check_nothing_lost(system.kafka, checked.ends)

    write = Write(store)
    write.raise_to("version:cashout", await _view_version(system.kafka))
    record_offsets(write, published, PUBLISHED)
    record_offsets(write, checked.ends)
    await store.commit(write)
    while await count_days(system):
        pass
    await pack(system, archived.kept_from)
    write = Write(store)
    write.mark_everything(await store.months(books.first_gas_day))
    write.set_fields(
        write.meta, {"rebuilding": 0, "clock_mode": _clock_mode(checked, await store.state())}
    )
    healing.finish(write, await healing.nodes_now(store, state), fenced=fenced)
    await store.commit(write)
    return Rebuilt(restored.lines, len(restored.trades), checked.records)
