"""One call of a script for all the requests that wait for it."""

import asyncio
from collections.abc import Sequence
from typing import Any

_MOST_TOGETHER = 256


class BatchedScript:
    """The script takes each request's arguments in turn, and returns an answer for each."""

    def __init__(self, redis: Any, source: str) -> None:
        self._script = redis.register_script(source)
        self._waiting: list[tuple[Sequence[Any], asyncio.Future[Any]]] = []
        self._sender: asyncio.Task[None] | None = None

    async def __call__(self, *arguments: Any) -> Any:
        self._waiting.append((arguments, answer := asyncio.Future[Any]()))
        self._sender = self._sender or asyncio.create_task(self._send())
        return await answer

    async def _send(self) -> None:
        while batch := self._waiting[:_MOST_TOGETHER]:
            del self._waiting[:_MOST_TOGETHER]
            try:
                outcomes = await self._script(args=[part for arguments, _ in batch for part in arguments])
            except Exception as error:
                # Those that wait behind a Redis that hangs would each wait as long again.
                batch, self._waiting = batch + self._waiting, []
                outcomes = [error] * len(batch)
            for (_, answer), outcome in zip(batch, outcomes, strict=True):
                if not answer.cancelled():
                    (answer.set_exception if isinstance(outcome, Exception) else answer.set_result)(outcome)
        self._sender = None
