"""Holding an answer until a job ends."""

import asyncio
from typing import Annotated

from fastapi import Query, Request

from linkcast_app.api.bulk_work import client_leaves
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import WaitQuery
from linkcast_app.shared.store.records import Info

Waiting = Annotated[WaitQuery, Query()]


async def waited_for(request: Request, job: Info, seconds: float) -> Info:
    """The job once it has ended, the time is up or the client has left."""
    if job.finished or not seconds:
        return job

    async def follow() -> None:
        nonlocal job
        async with service_of(request).watching(job.id) as watched:
            while not job.finished:
                job = await watched.after(job)

    tasks = [asyncio.create_task(each) for each in (follow(), client_leaves(request.receive))]
    try:
        for task in (await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED))[0]:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
    return job
