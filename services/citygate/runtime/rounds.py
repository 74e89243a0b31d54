"""The one scheduling rule: do all that waits, in bounded steps, then pause while more gathers."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from citygate.errors import CitygateError, DamagedStoreError
from citygate.runtime.router import Job
from citygate.runtime.system import Worker
from citygate.store.state import Write
from citygate.store.steps import OvertakenError

GATHER_SECONDS = 0.05
"""The least time from one round to the next: a small one costs nearly as much as a large one."""
POLL_SECONDS = 1
"""Polling finds the work of a copy that died before it sent its notice."""
RETRY_SECONDS = 5

log = structlog.get_logger()


def is_servers_fault(error: Exception) -> bool:
    """The cure for these is to start over. No record or calculation is to blame."""
    if isinstance(error, CitygateError):
        return not isinstance(error, DamagedStoreError)
    return isinstance(error, OSError | MemoryError)


def described(error: Exception) -> str:
    return str(error) if isinstance(error, CitygateError) else f"{type(error).__name__}: {error}"


async def repeat(one_round: Callable[[], Awaitable[None]], wake: asyncio.Event) -> None:
    while True:
        wake.clear()
        began = time.monotonic()
        await one_round()
        await asyncio.sleep(began + GATHER_SECONDS - time.monotonic())
        with suppress(TimeoutError):
            async with asyncio.timeout(POLL_SECONDS):
                await wake.wait()


async def attempt(job: Job, worker: Worker) -> None:
    """A job that fails raises an alert and is tried again, while all other work goes on."""
    store, fault, why = worker.system.store, f"service_failing/{worker.name}/{job.__name__}", None
    try:
        await job(worker)
    except OvertakenError:
        worker.wake()
        return
    except Exception as error:
        if is_servers_fault(error):
            raise
        log.exception("job_failed", service=worker.name, job=job.__name__)
        why = described(error)
    if why or fault in store.latest.faults:
        write = Write(store)
        write.set_fault(fault, why)
        await worker.system.commit(write)
    if why:
        await asyncio.sleep(RETRY_SECONDS)
