"""Commands that are issued in one turn of the event loop share one round trip."""

import asyncio
from typing import Any

Waiting = list[tuple[tuple[Any, ...], asyncio.Future[Any]]]


class Pipeline:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._waiting: Waiting = []
        self._sending: set[asyncio.Task[None]] = set()

    def send(self, *command: Any) -> asyncio.Future[Any]:
        if not self._waiting:
            task = asyncio.create_task(self._flush())
            self._sending.add(task)
            task.add_done_callback(self._sending.discard)
        self._waiting.append((command, asyncio.get_running_loop().create_future()))
        return self._waiting[-1][1]

    async def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        try:
            pipeline = self._client.pipeline(transaction=False)
            for command, _ in waiting:
                pipeline.execute_command(*command)
            replies = await pipeline.execute(raise_on_error=False)
        except Exception as error:
            replies = [error] * len(waiting)
        for (_, future), reply in zip(waiting, replies, strict=True):
            if not future.done():
                (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
