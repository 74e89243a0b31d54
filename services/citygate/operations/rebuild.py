"""Restoring an empty or outdated store from Kafka."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from citygate.errors import RefusedError
from citygate.messaging import journal
from citygate.messaging.fencing import fence, why_no_fencing
from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import RELAYED, VIEWS
from citygate.operations.published import restore_published
from citygate.operations.rebuild_checks import Checked, check_before_rebuild, would_drop
from citygate.operations.registry import SUBSCRIBERS
from citygate.operations.replay import Progress, replay
from citygate.points.counting import count_days
from citygate.rules.calendar import days_from
from citygate.runtime.decisions import follow_decisions
from citygate.runtime.intake import Intake, IntakeStoppedError
from citygate.runtime.system import System
from citygate.store import healing
from citygate.store.state import PUBLISHED, QUEUES, State, Write, record_offsets
from citygate_contracts import DeadLetter, InvalidMessageError, decode

_VIEW_TAIL = 5000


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
    state, fenced = await store.state(), await _fence(system)
    published = await system.kafka.ends(RELAYED, aborted=True)
    restored = await restore_published(system, {}, checked.journal.resolved)
    await follow_decisions(system)
    records = await _replay_inputs(system, checked, progress)
    # Kafka may have been cleaning a topic even as it was read.
    await check_nothing_lost(system.kafka, checked.ends)

    write = Write(store)
    write.raise_to("version:cashout", await _view_version(system.kafka))
    record_offsets(write, published, PUBLISHED)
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
    healing.finish(write, await healing.nodes_now(store, state), fenced=fenced)
    await store.commit(write)
    return Rebuilt(len(restored.lines), len(restored.trades), records)
