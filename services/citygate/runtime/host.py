"""Running services in a process.

There is one way to recover from any fault: drop every connection, check the store against Kafka,
and start over. So the path that runs after a crash is the one that runs at every start.
"""

import asyncio
import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import structlog
import uvloop

from citygate.errors import CitygateError, StoreChangedError, UnreachableError
from citygate.messaging.fencing import UNFENCED, why_no_fencing
from citygate.messaging.journal import topics_in_use
from citygate.messaging.topic_checks import told, weak_topics
from citygate.rules.tariff import Tariff
from citygate.runtime.clock_mode import settle_clock_mode
from citygate.runtime.decisions import adopt_settings, follow_decisions
from citygate.runtime.healing import Healer
from citygate.runtime.health import Health
from citygate.runtime.inbox import stay_subscribed
from citygate.runtime.pulse import Pulse, worker_name
from citygate.runtime.relay import Relay
from citygate.runtime.rounds import attempt, repeat
from citygate.runtime.router import Router
from citygate.runtime.startup import check_settings, connected, open_books
from citygate.runtime.system import System, Worker
from citygate.settings import Settings
from citygate.store.durability import check_durability
from citygate.store.monitoring import sign_off
from citygate.store.state import QUEUES

_LONGEST_PAUSE_SECONDS = 2

log = structlog.get_logger()


class Host:
    def __init__(
        self,
        settings: Settings,
        tariff: Tariff,
        services: Sequence[Router],
        healer: Healer,
    ) -> None:
        self.settings, self._tariff = settings, tariff
        self._services, self._healer = services, replace(healer, on_progress=self._while_healing)
        self.health = Health((each.name for each in services), settings.stall_seconds)
        self.http_port: int | None = None
        self.on_ready: Callable[[], object] = lambda: None
        self.say: Callable[[str], object] = lambda _: None
        """For what the person who starts the process must see, beside the log."""
        self._started = False
        self._stopping = threading.Event()
        self._interrupt: Callable[[], object] = lambda: None

    def stop(self) -> None:
        """Safe to call from a signal handler or another thread."""
        if not self._stopping.is_set():
            self._stopping.set()
            with suppress(RuntimeError):
                self._interrupt()

    def _warn(self, about: str, advice: str) -> None:
        log.warning(about, advice=advice)
        self.say(advice)

    def _while_healing(self) -> None:
        """Or a supervisor would kill a long catch-up each time."""
        self.health.problem = "the store is being caught up from Kafka"
        for service in self._services:
            self.health.progressed(service.name)

    async def _check(self, system: System) -> None:
        warnings = await check_durability(system.store.redis.nodes)
        state, journal = await open_books(system, self._tariff, self._healer)
        await follow_decisions(system)
        if self._started:
            # A tariff applied since is followed, whatever this process was started with.
            return
        check_settings(self.settings, self._tariff, state.books)
        runs_clock = any(service.name == "clock" for service in self._services)
        # Review must be on before the clock can move.
        await adopt_settings(system, partial(self._warn, "controls"))
        of_clock = partial(self._warn, "clock_mode")
        await settle_clock_mode(system, state, journal, of_clock, runs_clock=runs_clock)
        warnings += [
            told(*each)
            for each in (await weak_topics(system.kafka, topics_in_use(journal))).items()
        ]
        if not state.is_fenced and (why := await why_no_fencing(system.kafka, QUEUES)):
            warnings.append(UNFENCED.format(why))
        for warning in warnings:
            log.warning("unsafe_server", advice=warning)

    async def _pulse(self, system: System, joined: Sequence[asyncio.Event]) -> None:
        for event in joined:
            await event.wait()
        pulse = Pulse(system, self._services, self._healer.services, self.health, self.http_port)
        await pulse.beat()
        names = [service.name for service in self._services]
        log.info("running", services=names, worker=worker_name(self.settings), port=self.http_port)
        if not self._started:
            self._started = True
            self.on_ready()
        await pulse.run()

    async def _serve(self, system: System) -> None:
        joined = [asyncio.Event() for _ in self._services]
        steps = [self._pulse(system, joined)]
        for service, event in zip(self._services, joined, strict=True):
            name = service.name
            worker = system.nearby[name] = Worker(system, name, self.health.counts[name])
            steps.append(stay_subscribed(service, worker, event))
            for job in service.jobs:
                worker.has_work.append(asyncio.Event())
                steps.append(repeat(partial(attempt, job, worker), worker.has_work[-1]))
            if service.publishes:
                steps.append(Relay(worker, self.health.observe).run())
        tasks = [asyncio.create_task(step) for step in steps]
        try:
            # `gather` would cancel each a second time, while it is leaving its consumer group.
            for ended in asyncio.as_completed(tasks):
                await ended
        finally:
            self.health.problem = "starting over"
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=5)

    async def _session(self) -> None:
        async with connected(self.settings, starts_over=True) as system:
            await self._check(system)
            try:
                await self._serve(system)
            finally:
                if self._stopping.is_set():
                    with suppress(CitygateError, TimeoutError):
                        await asyncio.wait_for(
                            sign_off(system.store, worker_name(self.settings)), 1
                        )

    def _run_session(self) -> None:
        """In a loop of its own, so that nothing of a failed session can outlive it."""
        loop = uvloop.new_event_loop()
        session = loop.create_task(self._session())
        self._interrupt = partial(loop.call_soon_threadsafe, session.cancel)
        if self._stopping.is_set():
            session.cancel()
        try:
            with suppress(asyncio.CancelledError):
                loop.run_until_complete(session)
        finally:
            for task in (left := asyncio.all_tasks(loop)):
                task.cancel()
            if left:
                loop.run_until_complete(asyncio.wait(left, timeout=1))
            loop.close()

    def run(self) -> None:
        """Until `stop`. Only a refusal, or servers that never answer at the start, end it early."""
        # Batches are many short-lived objects with no cycles; the default would scan them often.
        gc.freeze()
        gc.set_threshold(200_000, 20, 20)
        give_up_at = time.monotonic() + self.settings.startup_seconds
        pause = 0.1
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._run_session()
            except UnreachableError as error:
                answers = isinstance(error, StoreChangedError)
                if not self._started and not answers and time.monotonic() >= give_up_at:
                    raise
                if self.health.problem != str(error):
                    log.warning("starting_over", why=str(error))
                self.health.problem = str(error)
            except CitygateError:
                raise
            except Exception:
                log.exception("starting_over", why="An unexpected failure; nothing was committed.")
            lasted = time.monotonic() - began > 10
            pause = 0.1 if lasted else min(pause * 2, _LONGEST_PAUSE_SECONDS)
            self._stopping.wait(pause)
