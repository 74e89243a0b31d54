"""A change of any size, as a run of small writes."""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from citygate.store.state import State, Store, Write

MOST_BYTES = 400_000
"""Redis serves nobody else during a write, and can be set to refuse one of over a megabyte."""

Commit = Callable[[Write], Awaitable[bool]]


class OvertakenError(Exception):
    """Another worker wrote first. What was committed stands, and the rest is worked out again."""


class Writes:
    """Ask for `room` before each part that must be written whole, and `flush` at the end."""

    def __init__(
        self, store: Store, commit: Commit | None = None, since_ms: int | None = None
    ) -> None:
        self.store, self._commit, self._since_ms = store, commit or store.commit, since_ms
        self.write = Write(store, since_ms)
        self.read_ahead: dict[str, Any] = {}
        """By key. `packs` fills and empties it."""

    async def room(self) -> Write:
        if self.write.size > MOST_BYTES:
            await self.flush()
        return self.write

    async def flush(self) -> None:
        if not await self._commit(self.write):
            raise OvertakenError
        self.write = Write(self.store, self._since_ms)


class Step(Writes):
    """One turn of a calculating service. Each write holds only if no other copy has written since.

    The work stays in the queue until the last write, so a step that dies half way is taken again,
    and then finds less to do.
    """

    def __init__(
        self,
        store: Store,
        state: State,
        service: str,
        commit: Commit | None = None,
        since_ms: int | None = None,
    ) -> None:
        super().__init__(store, commit, since_ms)
        self.state, self.service = state, service
        self.version = state.version(service) + 1
        """What the service's version will be after the write in hand."""

    async def flush(self) -> None:
        # The version rises even when nothing changed, or a slower worker could still win.
        write, field = self.write, f"version:{self.service}"
        write.guard(write.meta, field, str(self.version - 1 or ""))
        write.add("HINCRBY", write.meta, field, 1)
        await super().flush()
        self.version += 1

    async def finish(self, items: Iterable[str] = ()) -> None:
        """Take items off the queue, unless they were marked again after the state was read."""
        queue = self.store.key("queue", self.service)
        for item in items:
            self.write.add("done", queue, self.state.sequence, item)
        await self.flush()
