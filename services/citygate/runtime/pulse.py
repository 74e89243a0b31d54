"""Every two seconds: measure, judge progress, and send each service's heartbeat."""

import asyncio
import os
import socket
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

from citygate.errors import UnreachableError
from citygate.rules.alerts import SEVERITIES
from citygate.runtime.health import Health
from citygate.runtime.router import Router
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate.store import alerts, ledger, monitoring, outbox, results, review
from citygate.store.state import QUEUES, State
from citygate_contracts import Heartbeat, topics


def worker_name(settings: Settings) -> str:
    return settings.worker_id or f"{socket.gethostname()}-{os.getpid()}"


class Pulse:
    def __init__(
        self,
        system: System,
        services: Sequence[Router],
        expected: Sequence[Router],
        health: Health,
        http_port: int | None,
    ) -> None:
        self._expected, self._sequence = [service.name for service in expected], 0
        self._system, self._services, self._health = system, services, health
        self._http_port = http_port
        self._positions: dict[tuple[str, str], object] = {}
        self._measured: object = None
        self._alert_changes = -1

    def _is_stuck(self, name: str, stage: str, waiting: object, position: object) -> bool:
        moved = self._positions.get((name, stage), position) != position
        self._positions[name, stage] = position
        return bool(waiting) and not moved

    async def _measure_system(self, state: State, depths: Mapping[str, int]) -> None:
        """Every process reports on every service, since a dead one cannot report on itself."""
        health, books = self._health, state.books
        alive = Counter(each.service for each in await monitoring.live_workers(self._system.store))
        for name in self._expected:
            health.workers.labels(name).set(alive[name])
        for name in QUEUES:
            health.outbox.labels(name).set(depths[name])
            health.queue.labels(name).set(len(state.queues[name]))
        # Work that was marked since the last beat is merely in flight.
        waiting = {
            day
            for name in ("cashout", "fees")
            for day, mark in state.queues[name].items()
            if mark.sequence <= self._sequence
        }
        days = map(date.fromisoformat, waiting)
        health.overdue.set(sum(books.tariff.is_booked(day, books.now) for day in days))
        health.wall_clock.set(state.clock_mode != "manual")
        self._sequence = state.sequence

    async def _measure_books(self, state: State) -> None:
        store, health, books = self._system.store, self._health, state.books
        if books.now:
            health.clock.set(books.now.timestamp())
        versions = [state.version(name) for name in QUEUES]
        if versions == self._measured:
            return
        self._measured = versions
        health.held.set(await ledger.HELD.count(store))
        for topic, count in (await monitoring.dead_letter_counts(store)).items():
            health.dead_letters.labels(topic).set(count)
        health.waiting.set(len(await review.waiting(store)))
        if books.now:
            day = books.tariff.last_booked_day(books.now)
            accounts = (await results.of_day(store, day)).accounts
            points = sum(account.points for account in accounts)
            health.estimated.set(sum(each.estimated_points for each in accounts) / (points or 1))

    async def _measure_alerts(self, state: State) -> None:
        if alerts.changes(state) == self._alert_changes:
            return
        self._alert_changes, store = alerts.changes(state), self._system.store
        seen = await alerts.acknowledged(store, raised := await alerts.open_alerts(store))
        severities = Counter[str](each.severity for each in raised if each.alert_id not in seen)
        for severity in SEVERITIES:
            self._health.alerts.labels(severity).set(severities[severity])

    async def beat(self) -> None:
        system, health, store = self._system, self._health, self._system.store
        state = await store.state(*QUEUES)
        lags = await system.backlog.lags([t for each in self._services for t in each.subscribers])
        offsets, depths = await store.offsets(), await outbox.depths(store)
        posted = sum(state.posted(shard) for shard in range(state.shards))
        heartbeats = []
        for service in self._services:
            name, lag = service.name, sum(lags[topic] for topic in service.subscribers)
            stored = sum(at for (topic, _), at in offsets.items() if topic in service.subscribers)
            stuck = [self._is_stuck(name, "intake", lag, stored)]
            for topic in service.subscribers:
                health.lag.labels(name, topic).set(lags[topic])
            if name in QUEUES:
                # Waiting for a service upstream that is itself moving is no stall.
                moving = state.version(name), state.version("cashout"), posted
                stuck.append(self._is_stuck(name, "queue", state.queues[name], moving))
                relayed = health.counts[name]["published"], depths[name]
                stuck.append(self._is_stuck(name, "relay", depths[name], relayed))
            if not any(stuck):
                health.progressed(name)
            heartbeats.append(
                Heartbeat(
                    service=name,
                    worker=worker_name(system.settings),
                    at=datetime.now(UTC),
                    lag=lag,
                    counts=dict(health.counts[name]),
                    clock=state.books.now,
                    clock_mode="manual" if state.clock_mode == "manual" else "wall",
                    http_port=self._http_port,
                )
            )
        await monitoring.beat(store, heartbeats)
        await system.kafka.publish(
            (topics.STATUS, each.service.encode(), each.to_bytes()) for each in heartbeats
        )
        await self._measure_system(state, depths)
        await self._measure_books(state)
        await self._measure_alerts(state)

    async def run(self) -> None:
        patience = time.monotonic() + self._health.stall_seconds
        while True:
            await self.beat()
            self._health.problem = None
            if (stalled := self._health.stalled()) and time.monotonic() > patience:
                raise UnreachableError(f"No progress in {', '.join(stalled)}, with work waiting.")
            await asyncio.sleep(monitoring.HEARTBEAT_SECONDS)
