"""Whether a process is making progress, and its Prometheus metrics."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Health(Collector):
    """It outlives connections, so a service that keeps starting over is seen to be stuck."""

    def __init__(self, services: Iterable[str], stall_seconds: int) -> None:
        self.stall_seconds = stall_seconds
        self.counts: dict[str, Counter[str]] = {name: Counter() for name in services}
        self.problem: str | None = "starting"
        """Why the process is not ready."""
        self._progress = dict.fromkeys(self.counts, time.monotonic())

        self.registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)

        def gauge(name: str, about: str, *labels: str) -> Gauge:
            return Gauge(f"citygate_{name}", about, labels, registry=registry)

        self.lag = gauge("lag_records", "Input records not yet stored.", "service", "topic")
        self.outbox = gauge("outbox_depth", "Events booked but not yet on Kafka.", "service")
        self.queue = gauge("queue_depth", "Days or months waiting to be calculated.", "service")
        self.workers = gauge("workers", "Copies with a heartbeat, in any process.", "service")
        self.overdue = gauge("overdue_days", "Days past their booking time that still wait.")
        self.wall_clock = gauge("clock_is_wall", "1 unless the clock is manual.")
        self.dead_letters = gauge("dead_letters", "Refused records not yet dealt with.", "topic")
        self.held = gauge("held_lines", "Lines that wait for a price or for costs.")
        self.waiting = gauge("waiting_lines", "Lines and days that wait for review.")
        self.estimated = gauge("estimated_share", "Of points, on the last booked gas day.")
        self.alerts = gauge("open_alerts", "Neither cleared nor acknowledged.", "severity")
        self.clock = gauge("clock_timestamp_seconds", "The time that deadlines are judged by.")
        gauge("healthy", "1 while every service here makes progress.").set_function(
            lambda: not self.stalled()
        )
        self._latency = Histogram(
            "citygate_read_to_event_seconds",
            "From a fact reaching Kafka to the event that it causes.",
            ["topic"],
            registry=registry,
            buckets=_SECONDS,
        )

    def collect(self) -> Iterator[CounterMetricFamily]:
        family = CounterMetricFamily(
            "citygate_work", "What a service has done since it started.", labels=["service", "what"]
        )
        for service, counts in self.counts.items():
            for what, count in list(counts.items()):
                family.add_metric([service, what], count)
        yield family

    def observe(self, topic: str, seconds: float) -> None:
        self._latency.labels(topic).observe(seconds)

    def progressed(self, service: str) -> None:
        self._progress[service] = time.monotonic()

    def stalled(self) -> list[str]:
        long_ago = time.monotonic() - self.stall_seconds
        return [service for service, at in self._progress.items() if at < long_ago]
