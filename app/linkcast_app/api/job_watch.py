"""Waiting for jobs to change. However many requests wait, a process asks Redis once for them all."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from fastapi.concurrency import run_in_threadpool

from linkcast.schema.resources import JobInfo
from linkcast_app.shared.service_errors import ServiceError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY

_LOOK_SECONDS = 0.1


@dataclass
class Watched:
    job_id: str
    store: Store
    waiters: int = 0
    stamp: object = None
    latest: Any = None
    """Its info, or the error of reading it."""
    changed: asyncio.Event = field(default_factory=asyncio.Event)

    async def after(self, seen: Any) -> Any:
        """Its info, once that is not what was `seen`."""
        while self.latest is None or self.latest == seen:
            await self.changed.wait()
        if isinstance(self.latest, Exception):
            raise self.latest
        return self.latest


class JobWatch:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._watched: dict[str, Watched] = {}
        self._looking: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def watching(self, store: Store, job_id: str) -> AsyncIterator[Watched]:
        watched = self._watched.setdefault(job_id, Watched(job_id, store))
        # What was read for an earlier waiter may be older than what this one has seen.
        watched.waiters, watched.stamp, watched.latest = watched.waiters + 1, None, None
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._keep_looking())
        try:
            yield watched
        finally:
            watched.waiters -= 1
            if not watched.waiters:
                del self._watched[job_id]

    async def _keep_looking(self) -> None:
        while self._watched:
            await asyncio.sleep(_LOOK_SECONDS)
            watched = list(self._watched.values())
            try:
                news = await run_in_threadpool(self._news, watched)
            except AWAY:
                # The job outlasts an outage of Redis, so whoever waits for it does too.
                continue
            except Exception as error:
                news = [(each, None, error) for each in watched]
            for each, stamp, latest in news:
                each.stamp = stamp
                if latest != each.latest:
                    each.latest, changed, each.changed = latest, each.changed, asyncio.Event()
                    changed.set()

    def _news(self, watched: list[Watched]) -> list[tuple[Watched, object, Any]]:
        stamps = self._store.catalog.stamps([each.job_id for each in watched])
        return [
            (each, stamp, _info(each))
            for each, stamp in zip(watched, stamps, strict=True)
            if stamp != each.stamp
        ]


def _info(watched: Watched) -> JobInfo | ServiceError:
    try:
        return watched.store.catalog.job(watched.job_id)
    except ServiceError as error:
        return error
