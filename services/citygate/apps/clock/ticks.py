"""Moving the clock. It passes a deadline only once all that was published by then is stored."""

from datetime import UTC, datetime, timedelta

from citygate.messaging import journal
from citygate.rules.deadlines import falls_due
from citygate.rules.month import Books
from citygate.runtime.arrivals import Arrivals, written_at
from citygate.runtime.system import Worker
from citygate.store.state import ALERTS, TRADES, Write
from citygate_contracts import ClockTick, InvalidMessageError
from citygate_contracts.parsing import Fault, validate

SKEW = timedelta(minutes=1)
_QUIET_STEP = timedelta(seconds=2)


async def take_ticks(arrivals: Arrivals) -> None:
    for tick, record in arrivals.checked(lambda data, today: validate(ClockTick, data, today)):
        if tick.now > written_at(record) + SKEW:
            # Stopping at wall time instead would let a slip of the year close the books for good.
            reason = f"now {tick.now.isoformat()} is past wall time, which the clock never passes"
            arrivals.refuse(record, InvalidMessageError(Fault("now", reason)))
        else:
            arrivals.write.set_target(min(tick.now, datetime.now(UTC)))


def pass_deadlines(write: Write, books: Books, now: datetime) -> None:
    due = falls_due(books, now)
    write.set_clock(now, passes_deadline=True)
    write.open_days({*due.begun, *due.days})
    write.mark("settlement", TRADES, *due.months)
    write.mark("clock", ALERTS)
    write.wakes.add("metering")


async def advance(worker: Worker) -> None:
    system, store = worker.system, worker.system.store
    state = await store.state()
    mode, before = state.clock_mode, state.books.now
    now = datetime.now(UTC) if mode == "wall" else state.target
    if not now or (before and now <= before):
        return
    write = Write(store)
    write.guard(write.meta, "tariff", state.books.tariff.fingerprint)
    if mode == "wall" and before and not falls_due(state.books, now):
        if now - before >= _QUIET_STEP:
            write.set_clock(now, passes_deadline=False)
            await store.commit(write)
        return

    await system.backlog.drained()
    await journal.append(system.kafka, journal.ClockMoved(now))
    pass_deadlines(write, state.books, now)
    worker.counts.update(ticks=await system.commit(write))
