"""Two ways of not waiting for a server that has frozen."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from citygate.errors import UnreachableError

A = TypeVar("A")
T = TypeVar("T")

_HEAD_START_SECONDS = 0.3


async def first_answer(addresses: Iterable[A], ask: Callable[[A], Awaitable[T]]) -> tuple[A, T]:
    """Asks each in turn, without waiting long for the one before. Any other error ends it."""
    left, asked = list(addresses), dict[asyncio.Future[T], A]()
    failure = UnreachableError("There is no server to ask.")
    try:
        while left or asked:
            if left:
                address = left.pop(0)
                asked[asyncio.ensure_future(ask(address))] = address
            patience = _HEAD_START_SECONDS if left else None
            done, _ = await asyncio.wait(asked, timeout=patience, return_when="FIRST_COMPLETED")
            for task in done:
                try:
                    return asked.pop(task), task.result()
                except UnreachableError as error:
                    failure = error
        raise failure
    finally:
        for task in asked:
            if not task.cancel():
                task.exception()


@asynccontextmanager
async def watched(watch: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """If `watch` raises, the block is interrupted with its error."""

    def interrupt(ended: asyncio.Task[None]) -> None:
        if not ended.cancelled() and ended.exception():
            with suppress(RuntimeError):
                scope.reschedule(0)

    task = asyncio.create_task(watch)
    task.add_done_callback(interrupt)
    try:
        async with asyncio.timeout(None) as scope:
            yield
    except TimeoutError:
        if scope.expired() and (error := task.exception()):
            raise error from None
        raise
    finally:
        task.cancel()
