"""How a service declares what it consumes, does and emits."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from citygate.runtime.arrivals import Arrivals, Buffer
from citygate.runtime.system import Worker

Handler = Callable[[Arrivals], Awaitable[None]]
Job = Callable[[Worker], Awaitable[None]]


class Subscriber(NamedTuple):
    handler: Handler
    buffer: Callable[[], Buffer] | None


class Router:
    """It reads like FastStream's router, and becomes one each time that its service connects.

    FastStream's own fixes its consumer group when a module is imported, before the settings are
    known, and its handlers cannot be called without a broker, as a rebuild calls these.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.subscribers: dict[str, Subscriber] = {}
        self.jobs: list[Job] = []
        self.publishes: set[str] = set()

    def subscriber(
        self, *topics: str, buffer: Callable[[], Buffer] | None = None
    ) -> Callable[[Handler], Handler]:
        """The handler gets batches of one topic. It must be safe to give it a record twice."""

        def register(handler: Handler) -> Handler:
            self.subscribers |= dict.fromkeys(topics, Subscriber(handler, buffer))
            return handler

        return register

    def job(self, job: Job) -> Job:
        """One round of work: all that waits now. It runs whenever the service is woken."""
        self.jobs.append(job)
        return job

    def publisher(self, *topics: str) -> None:
        """What its jobs put in its outbox, from where a relay publishes it."""
        self.publishes.update(topics)
