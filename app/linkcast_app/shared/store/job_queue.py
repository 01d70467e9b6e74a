"""The order of the queue. Projects take turns, and a project's own jobs go oldest first."""

from collections import Counter
from typing import Any

from linkcast_app.shared.service_errors import QueueFullError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.records import by_age
from linkcast_app.shared.store.transaction import Transaction


def in_turn(redis: Any) -> list[str]:
    """The ids of the queued jobs, as they would be taken if no other came."""
    pipeline = redis.pipeline(transaction=False)
    queued, projects, turns = (
        pipeline.hkeys(keys.QUEUED).hgetall(keys.JOB_PROJECTS).hgetall(keys.TURNS).execute()
    )
    ahead, places = Counter[str](), {}
    for job_id in sorted(queued, key=by_age):
        project = projects.get(job_id, keys.DEFAULT_PROJECT)
        places[job_id] = ahead[project], float(turns.get(project, 0))
        ahead[project] += 1
    return sorted(places, key=places.__getitem__)


def note_turn(transaction: Transaction, project: str, is_owed: bool = False) -> None:
    """A project whose job lost its worker `is_owed` the next turn."""
    transaction.write("HSET", keys.TURNS, project, -1 if is_owed else transaction.now)


def check_queue(source: Any, settings: Settings, project: str) -> None:
    """Each project has a limit of its own, so none can fill the queue for the others."""
    if source.hlen(keys.QUEUED) < settings.max_queue:
        return
    projects = source.hgetall(keys.JOB_PROJECTS)
    waiting = sum(
        projects.get(job_id, keys.DEFAULT_PROJECT) == project for job_id in source.hgetall(keys.QUEUED)
    )
    if waiting >= settings.max_queue:
        raise QueueFullError(
            f"The queue is full: {settings.max_queue} fits or evaluations are waiting. Try again later, add "
            "workers, or raise LINKCAST_MAX_QUEUE."
        )
