"""Ending the connections of clients that stall, for which uvicorn has no limit.

A stall in a request's body is met in `uploads/bodies.py`, which can still answer it.
"""

import asyncio
import time
from functools import cache
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from linkcast_app.shared.settings import Settings


@cache
def _stall_seconds() -> float:
    return Settings().stall_seconds


class WatchedConnection(HttpToolsProtocol):
    _drains = 0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._since = time.monotonic()
        self._awaited: object = None
        self._look()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _look(self) -> None:
        awaited, now = self._awaiting(), time.monotonic()
        if awaited is None or awaited != self._awaited:
            self._since, self._awaited = now, awaited
        if now - self._since >= _stall_seconds():
            self.transport.abort()
        self._timer: asyncio.TimerHandle = self.loop.call_later(_stall_seconds() / 4, self._look)

    def _awaiting(self) -> object:
        """What the client owes, as something that changes when it makes progress. None if it owes nothing."""
        if unsent := self.transport.get_write_buffer_size():
            return unsent, self._drains
        is_between = self.cycle is None or self.cycle.response_complete
        # An idle connection has uvicorn's own timer, which the first byte of a request stops.
        return (id(self.cycle),) if is_between and self.timeout_keep_alive_task is None else None

    def resume_writing(self) -> None:
        self._drains += 1
        super().resume_writing()
