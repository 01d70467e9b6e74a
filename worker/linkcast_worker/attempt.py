"""One attempt at one job."""

import logging
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass

from celery import Celery
from redis import RedisError

from linkcast.schema.errors import LinkcastError, Sentence
from linkcast.schema.resources import Progress
from linkcast_app.shared.jobs.broker import try_to_announce
from linkcast_app.shared.logs import fields
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import REDIS_IS_FULL, is_full
from linkcast_app.shared.store.records import JobRecord
from linkcast_worker.heartbeat import BEAT_SECONDS, AbandonedError, Heartbeat
from linkcast_worker.warmup import Warmup

log = logging.getLogger("linkcast.worker")

# Does one kind of job and saves its result. It returns False if the lease was gone by then.
Work = Callable[["Attempt"], bool]

# A job pauses for much smaller ones for as long in all as it has run itself, and this much more.
_FREE_PAUSE_SECONDS = 60


@dataclass(frozen=True)
class Worker:
    """What a pool process works with."""

    name: str
    store: Store
    celery: Celery
    warmup: Warmup
    works: Mapping[type[JobRecord], Work]

    def announce(self) -> None:
        try_to_announce(self.celery, self.store)

    def claim_job(self, most_work: float | None = None) -> "Attempt | None":
        token = secrets.token_hex(12)
        job = self.store.jobs.claim(token, self.name, most_work)
        return None if job is None else Attempt(self, job, token)


class Attempt:
    def __init__(self, worker: Worker, job: JobRecord, token: str) -> None:
        self.worker, self.store, self.job, self.token = worker, worker.store.of(job.project), job, token
        self._heartbeat = Heartbeat(self._renew, job.job, job.log_ids)
        self.patiently = self._heartbeat.patiently
        self._progress = job.info.progress
        self._started = self._looked_for_guests = time.monotonic()
        self._deadline, self._paused_seconds = float("inf"), 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started - self._paused_seconds

    def run(self) -> None:
        name, context = self.job.job.capitalize(), {**self.job.log_ids, "attempt": self.job.info.attempts}
        log.info(f"{name} started", extra=fields(**context))
        with self._heartbeat:
            try:
                outcome = self._work_or_fail()
            except AbandonedError:
                outcome = "abandoned"
        log.info(f"{name} ended", extra=fields(**context, outcome=outcome, seconds=round(self.seconds, 3)))

    def report(self, stage: str | None = None, fraction: float | None = None) -> None:
        """Note the progress for the next heartbeat, or raise if the attempt should stop."""
        self._heartbeat.check()
        reached = self._progress.fraction if fraction is None else round(fraction, 4)
        self._progress = Progress(stage=stage or self._progress.stage, fraction=reached)
        if time.monotonic() > self._looked_for_guests + BEAT_SECONDS and self._deadline < float("inf"):
            self._make_way()
            self._looked_for_guests = time.monotonic()

    def _make_way(self) -> None:
        """Run a much smaller job that waits. This one keeps its lease and its memory, and loses no work."""
        if self.job.work is None or self._paused_seconds > self.seconds + _FREE_PAUSE_SECONDS:
            return
        guest, most_work = None, self.store.settings.small_fit_share * self.job.work
        with suppress(RedisError):
            guest = self.store.jobs.queued() and self.worker.claim_job(most_work)
        if guest:
            paused, deadline, self._deadline = time.monotonic(), self._deadline, float("inf")
            with self._heartbeat.paused():
                # It must not take this job's crew for its own.
                Context().run(guest.run)
            self._paused_seconds += (seconds := time.monotonic() - paused)
            self._deadline = deadline + seconds
            self.worker.announce()
            self._heartbeat.check()

    def _work_or_fail(self) -> str:
        try:
            while (warmup := self.worker.warmup).is_alive():
                self.report("compiling", warmup.fraction)
                warmup.join(BEAT_SECONDS)
            self._deadline = time.monotonic() + self.store.settings.max_fit_seconds
            self.report("loading", 0)
            return "ready" if self.worker.works[type(self.job)](self) else "abandoned"
        except AbandonedError:
            raise
        except Exception as error:
            reason = self._reason(error)
        return "failed" if self.patiently(lambda: self._fail(reason)) else "abandoned"

    def _fail(self, reason: str) -> bool:
        return self.store.jobs.fail(self.job.info.id, self.token, reason)

    def _reason(self, error: Exception) -> str:
        name = self.job.job
        if isinstance(error, LinkcastError):
            return error.sentence
        if isinstance(error, MemoryError):
            mend = f"Give the worker more, or {self.job.to_save_memory}."
            return Sentence(f"The {name} ran out of memory. {mend}", "out_of_memory")
        if is_full(error):
            return Sentence(REDIS_IS_FULL, "store_full")
        log.error(f"{name.capitalize()} raised", exc_info=error, extra=fields(**self.job.log_ids))
        return f"The {name} met an unexpected {type(error).__name__}. The worker's log has the traceback."

    def _renew(self) -> bool:
        if time.monotonic() > self._deadline:
            self._fail(
                Sentence(
                    f"The {self.job.job} passed the time limit of {self.store.settings.max_fit_seconds:g} "
                    f"seconds. {self.job.to_save_time}, or raise LINKCAST_MAX_FIT_SECONDS.",
                    "out_of_time",
                )
            )
        return self.store.jobs.renew(self.job.info.id, self.token, self._progress)
