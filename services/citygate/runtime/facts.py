"""Storing the facts that are kept with the books, together with the work that they cause."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any

from citygate.rules.versions import Version, fact_from, key_of, text_version
from citygate.runtime.arrivals import Arrivals
from citygate.store.facts import Change, merge_facts
from citygate.store.state import Write
from citygate.store.steps import MOST_BYTES


def _parts(arrivals: Arrivals) -> Iterator[list[tuple[str, Version[str]]]]:
    """As many messages as make one write."""
    part, size = [], 0
    for fact, stamp in arrivals.facts():
        part.append((key := key_of(fact), version := text_version(fact, stamp)))
        if (size := size + len(key) + len(version.value or "") + 100) > MOST_BYTES:
            yield part
            part, size = [], 0
    if part:
        yield part


async def store_changes(
    arrivals: Arrivals, mark: Callable[[Write, Sequence[Change]], Awaitable[None]]
) -> None:
    """`mark` adds the work that the changes cause. No other worker changes this input meanwhile."""
    system = arrivals.system
    for messages in _parts(arrivals):
        while True:
            write = Write(system.store, arrivals.write.since_ms)
            if changes := await merge_facts(system.store, write, arrivals.name, messages):
                await mark(write, changes)
            if not changes or await system.store.commit(write):
                arrivals.write.wakes |= write.wakes
                break


async def store_facts(arrivals: Arrivals, mark: Callable[[Write, Any], None]) -> None:
    """`mark` is called for a fact as it stood and as it stands, since it may have moved."""

    async def mark_both(write: Write, changes: Sequence[Change]) -> None:
        for change in changes:
            old, new = change.old and change.old.standing, change.new.standing
            for text in filter(None, (old, new) if old != new else ()):
                mark(write, fact_from(arrivals.name, text))

    await store_changes(arrivals, mark_both)
