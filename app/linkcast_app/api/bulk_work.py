"""Requests whose cost is not known ahead. Each starts at once, and gives way as it proves to be long.

Work moves to a lower level when it has run for long enough, and each level has few places. So it only ever
waits for work that has run about as long as it has, and light work never waits for heavy.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from linkcast.numerics.pace import Pacer, pacer
from linkcast.numerics.threads import usable_cores
from linkcast_app.shared.service_errors import BusyError, OutOfTimeError

Result = TypeVar("Result")

_LEVEL_SECONDS = (0.1, 2.0)
_THREADS, _MOST_LONG = 64, 40
_LOOK_SECONDS = 0.05


class _Levels:
    def __init__(self) -> None:
        self.places = [threading.Semaphore(max(1, usable_cores() // 2)) for _ in _LEVEL_SECONDS]
        self.long = threading.Semaphore(_MOST_LONG)
        """Those that wait hold a thread each, and some threads must be left for new requests."""


class _Ticket(Pacer):
    def __init__(self, levels: _Levels, seconds: float) -> None:
        self._levels, self._seconds, self._deadline = levels, seconds, time.monotonic() + seconds
        self._checked, self._spent = time.monotonic(), 0.0
        self._place: threading.Semaphore | None = None
        self._is_long = self.is_abandoned = False

    def run(self, work: Callable[[], Result]) -> Result:
        pacer.set(self)
        try:
            self.check(is_idle=True)
            return work()
        finally:
            self._leave()
            if self._is_long:
                self._levels.long.release()

    def check(self, is_idle: bool = False) -> None:
        self._stop_if_due()
        waited, self._checked = time.monotonic() - self._checked, time.monotonic()
        self._spent += 0 if is_idle else waited
        level = sum(self._spent > seconds for seconds in _LEVEL_SECONDS)
        if (level or (is_idle and waited >= _LOOK_SECONDS)) and not self._is_long:
            if not self._levels.long.acquire(blocking=False):
                raise BusyError("This process has too many long requests under way. Try again in a moment.")
            self._is_long = True
        if level > self.lane:
            self._leave()
            while not self._levels.places[level - 1].acquire(timeout=_LOOK_SECONDS):
                self._stop_if_due()
            self._place, self.lane, self._checked = self._levels.places[level - 1], level, time.monotonic()

    def _stop_if_due(self) -> None:
        if self.is_abandoned:
            raise ClientDisconnect
        if time.monotonic() > self._deadline:
            raise OutOfTimeError(
                f"The request took over {self._seconds:g} seconds, and was stopped. Ask for less at once, "
                "wait until the model's lists are stored, or raise LINKCAST_MAX_REQUEST_SECONDS."
            )

    def _leave(self) -> None:
        if self._place is not None:
            self._place.release()
            self._place = None


async def client_leaves(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class BulkWork:
    def __init__(self, seconds: float) -> None:
        self._threads, self._levels, self._seconds = ThreadPoolExecutor(_THREADS, "bulk"), _Levels(), seconds

    async def run(self, work: Callable[[], Result], receive: Receive | None = None) -> Result:
        """It stops when this is cancelled, or when `receive` says that the client has left."""
        ticket = _Ticket(self._levels, self._seconds)

        async def watch(receive: Receive) -> None:
            await client_leaves(receive)
            ticket.is_abandoned = True

        watcher = asyncio.create_task(watch(receive)) if receive else None
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._threads, copy_context().run, ticket.run, work
            )
        finally:
            ticket.is_abandoned = True
            if watcher:
                watcher.cancel()
