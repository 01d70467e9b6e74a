"""Holding an answer until a job ends."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from linkcast_app.api.request_schemas import WaitQuery
from linkcast_app.shared.store.connection import AWAY
from linkcast_app.shared.store.records import Info

Waiting = Annotated[WaitQuery, Query()]

_POLL_SECONDS = 0.1


async def next_look(job: Info, find: Callable[[str], Info]) -> Info:
    """The job a moment later. `find` reads it from the store by its id."""
    await asyncio.sleep(_POLL_SECONDS)
    # The job outlasts an outage of Redis, so whoever waits for it does too.
    with suppress(*AWAY):
        return await run_in_threadpool(find, job.id)
    return job


async def waited_for(request: Request, job: Info, find: Callable[[str], Info], seconds: float) -> Info:
    deadline = time.monotonic() + seconds
    while not job.finished and time.monotonic() < deadline and not await request.is_disconnected():
        job = await next_look(job, find)
    return job
