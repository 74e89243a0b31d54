"""Making sure that the store has all that Kafka has seen, before any service goes on.

One process claims the store, fences every relay, and only then looks at where the ledger ends. The
others stand by. A claim that is given up or runs out is taken by another, which begins again.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import structlog

from citygate.errors import CitygateError, StoreChangedError
from citygate.messaging import journal
from citygate.messaging.fencing import fence, why_no_fencing
from citygate.messaging.layout import RELAYED
from citygate.racing import watched
from citygate.runtime.losses import out_of_step, what_is_lost
from citygate.runtime.router import Router
from citygate.runtime.system import System
from citygate.store import healing
from citygate.store.state import PUBLISHED, QUEUES, State, Write, offset_fields

log = structlog.get_logger()


@dataclass(frozen=True)
class Healer:
    services: Sequence[Router]
    """All of them, wherever they run."""
    catch_up: Callable[[System], Awaitable[None]]
    on_progress: Callable[[], object] = lambda: None
    """Called now and then, while this process or another is at it."""

    async def _reason(self, system: System, state: State) -> str:
        found = await system.journal()
        if state.is_healing:
            return "an earlier catch-up did not finish"
        if await healing.has_moved(system.store, state):
            return "Redis has restarted or failed over"
        if found and found.generation != system.store.generation:
            return "another store has been in use"
        if not state.is_fenced and not await why_no_fencing(system.kafka, QUEUES):
            return "relays can now be fenced"
        return await what_is_lost(system, self.services)

    async def _heal(self, system: System, state: State, reason: str) -> None:
        kafka, store, began = system.kafka, system.store, time.monotonic()
        unfenced = "" if state.is_fenced else await why_no_fencing(kafka, QUEUES)
        await journal.append(kafka, journal.StoreClaimed(store.generation))
        if not unfenced:
            await fence(kafka, QUEUES)
        ends = await kafka.ends(RELAYED, aborted=True)
        resumed = "a catch-up did not finish" * ("healed_from" in state.fields)
        lost = await what_is_lost(system, self.services) or resumed
        if lost and unfenced:
            raise out_of_step(f"{lost}, and it cannot be caught up safely because {unfenced}")
        # With no sign of a loss there may still be one: a frozen worker can yet commit an offset.
        if lost or state.is_fenced:
            log.warning("catching_up", why=lost or reason)
            await self.catch_up(system)
            log.info("caught_up", seconds=round(time.monotonic() - began, 1))
        write = Write(store)
        write.set_fields(store.key(PUBLISHED), offset_fields(ends))
        healing.finish(write, await healing.nodes_now(store, state), fenced=not unfenced)
        await store.commit(write)
        await store.redis.replicated()

    async def _show_progress(self) -> None:
        while True:
            self.on_progress()
            await asyncio.sleep(1)

    async def _as_healer(self, system: System, state: State, reason: str) -> None:
        try:
            async with watched(healing.keep_claim(system.store)), watched(self._show_progress()):
                await self._heal(system, state, reason)
        except BaseException:
            with suppress(CitygateError, TimeoutError):
                await asyncio.wait_for(healing.give_up_claim(system.store), 1)
            raise

    async def bring_in_step(self, system: System) -> State:
        store = system.store
        while True:
            store.generation = ""
            state = await store.state()
            if state.is_healing and await healing.is_claimed(store):
                self.on_progress()
                await asyncio.sleep(0.1)
                continue
            try:
                if not (reason := await self._reason(system, state)):
                    return await store.state()
            except StoreChangedError:
                if store.redis.has_failed:
                    raise
                continue
            if await healing.claim(store, state):
                await self._as_healer(system, state, reason)
                return await store.state()
            await asyncio.sleep(0.1)
