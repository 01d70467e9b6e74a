"""Attempts at the steps that any worker may take."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from redis import RedisError

from linkcast_app.shared.logs import detail_level, fields
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store.connection import AWAY
from linkcast_app.shared.store.step_records import Phase, StepRecord
from linkcast_worker.attempt import Worker
from linkcast_worker.heartbeat import AbandonedError, Heartbeat

log = logging.getLogger("linkcast.worker")

StepWork = Callable[[StepRecord, Heartbeat], None]

# Celery replaces a process that has held much memory between two tasks, so a task goes on from step to step.
_MOST_SECONDS = 600


class OutrankedError(Exception):
    """More urgent work waits, so the step is given back."""


def do_steps(worker: Worker, phase: Phase, work: StepWork) -> bool:
    """Do free steps of this phase until a job waits. Returns whether there was any."""
    steps, until, done = worker.store.steps, time.monotonic() + _MOST_SECONDS, 0
    while step := steps.claim(secrets.token_hex(12), worker.name, phase):
        done += 1
        if not _attempt(worker, step, work) or time.monotonic() > until or is_outranked(worker, phase):
            break
        if phase == "lists" and worker.store.hit_counts.due():
            break
        worker.announce()
    return done > 0


def is_outranked(worker: Worker, phase: Phase) -> bool:
    """Jobs go before the steps of running fits, and those before lists."""
    store = worker.store
    with suppress(RedisError):
        return bool(store.jobs.queued() or (phase == "lists" and store.steps.free("fit", 1)))
    return False


def log_step(model_id: str, name: str, started: float) -> None:
    log.log(
        detail_level(),
        "Step done",
        extra=fields(model=model_id, step=name, seconds=round(time.monotonic() - started, 3)),
    )


@contextmanager
def holding(worker: Worker, step: StepRecord) -> Iterator[Heartbeat]:
    """Keep up its lease. If it is still held at the end, it has no result, and is given back as failed."""
    steps, ids = worker.store.steps, {"model": step.model, "step": step.name}
    deadline = time.monotonic() + worker.store.settings.max_fit_seconds
    with Heartbeat(lambda: time.monotonic() < deadline and steps.renew(step), "step", ids) as heartbeat:
        has_failed = True
        try:
            yield heartbeat
        except OutrankedError:
            has_failed = False
            raise
        finally:
            steps.give_back(step, has_failed)


def _attempt(worker: Worker, step: StepRecord, work: StepWork) -> bool:
    """Whether the worker may go on to another step."""
    try:
        with holding(worker, step) as heartbeat:
            work(step, heartbeat)
    except (AbandonedError, NotFoundError, OutrankedError):
        return False
    except AWAY:
        raise
    except Exception:
        log.exception("Step raised", extra=fields(model=step.model, step=step.name))
    return True
