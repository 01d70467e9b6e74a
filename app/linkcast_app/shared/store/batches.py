"""One call of a script for all the requests that wait for it."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

_MOST_TOGETHER = 256


class _Request(NamedTuple):
    keys: Sequence[str]
    arguments: Sequence[Any]
    answer: asyncio.Future[Any]


class BatchedScript:
    """The script takes each request's keys and arguments in turn, and returns an answer for each."""

    def __init__(self, redis: Any, source: str, *common_keys: str) -> None:
        """The `common_keys` come before those of the requests."""
        self._script, self._common_keys = redis.register_script(source), common_keys
        self._waiting: list[_Request] = []
        self._sender: asyncio.Task[None] | None = None

    async def __call__(self, keys: Sequence[str] = (), arguments: Sequence[Any] = ()) -> Any:
        self._waiting.append(request := _Request(keys, arguments, asyncio.Future()))
        self._sender = self._sender or asyncio.create_task(self._send())
        return await request.answer

    async def _send(self) -> None:
        while batch := self._waiting[:_MOST_TOGETHER]:
            del self._waiting[:_MOST_TOGETHER]
            try:
                outcomes = await self._script(
                    [*self._common_keys, *(key for request in batch for key in request.keys)],
                    [argument for request in batch for argument in request.arguments],
                )
            except Exception as error:
                # Those that wait behind a Redis that hangs would each wait as long again.
                batch, self._waiting = batch + self._waiting, []
                outcomes = [error] * len(batch)
            for (*_, answer), outcome in zip(batch, outcomes, strict=True):
                if not answer.cancelled():
                    (answer.set_exception if isinstance(outcome, Exception) else answer.set_result)(outcome)
        self._sender = None
