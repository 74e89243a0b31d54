"""Meter reads in; each account's usage by day, in the store."""

import asyncio
import time

from citygate.points.buffer import ReadBuffer
from citygate.points.counting import count_days, shards_to_count
from citygate.points.storing import store_by_point
from citygate.runtime.arrivals import Arrivals
from citygate.runtime.backlog import until
from citygate.runtime.intake import BULK_RECORDS
from citygate.runtime.router import Router
from citygate.runtime.system import Worker
from citygate.store.healing import note_offsets
from citygate.store.monitoring import HEARTBEAT_SECONDS

router = Router("metering")

_LONGEST_DEFERRAL_SECONDS = 60


@router.subscriber("gas.meter-reads", "gas.interval-reads", "gas.register-reads", buffer=ReadBuffer)
async def take_reads(arrivals: Arrivals) -> None:
    await store_by_point(arrivals)


@router.job
async def tell_shards_the_offsets(worker: Worker) -> None:
    """On a cluster, a shard that falls behind the books is caught up from there."""
    store, told = worker.system.store, None
    while store.redis.nodes.is_cluster:
        if (offsets := await store.offsets()) != told and offsets:
            await note_offsets(store, await store.state(), told := offsets)
        await asyncio.sleep(HEARTBEAT_SECONDS)


@router.job
async def count_stale_days(worker: Worker) -> None:
    """A backlog is stored first, so that its days are counted once, and billed once."""
    system = worker.system
    # A day that needs counting always waits in the cashout service's queue.
    state = await system.store.state("cashout")
    if not state.queues["cashout"] or not (await shards_to_count(system))[0]:
        return
    give_up_at = time.monotonic() + _LONGEST_DEFERRAL_SECONDS

    async def backlog_is_stored() -> bool:
        lags = await system.backlog.lags([*router.subscribers, "gas.enrollments"])
        return sum(lags.values()) <= BULK_RECORDS or time.monotonic() > give_up_at

    await until(backlog_is_stored)
    if await count_days(system):
        worker.wake()
