"""One attempt at one job, and the heartbeat that holds its lease."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from redis import RedisError

from linkcast.schema.errors import LinkcastError
from linkcast.schema.resources import Progress
from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import ServiceError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.blobs import DraftExpiredError
from linkcast_app.shared.store.connection import AWAY, REDIS_IS_FULL, is_full
from linkcast_app.shared.store.records import JobRecord
from linkcast_worker.warmup import Warmup

log = logging.getLogger("linkcast.worker")

Result = TypeVar("Result")
# Does one kind of job and saves its result. It returns False if the lease was gone by then.
Work = Callable[["Attempt"], bool]

_BEAT_SECONDS = 0.25
# How long an abandoned job may go without reporting progress before its process is ended.
_GRACE_SECONDS = 30


class AbandonedError(Exception):
    """The job was cancelled, deleted, out of time or handed to another attempt."""


class Attempt:
    def __init__(self, store: Store, job: JobRecord, token: str, warmup: Warmup) -> None:
        self.store, self.job, self.token, self._warmup = store, job, token, warmup
        self._progress = job.info.progress
        self._deadline = float("inf")
        self._abandoned = threading.Event()
        self._over = threading.Event()

    def run(self, work: Work) -> None:
        started, name = time.monotonic(), self.job.job.capitalize()
        context = {**self.job.log_ids, "attempt": self.job.info.attempts}
        log.info(f"{name} started", extra=fields(**context))
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        try:
            outcome = self._work_or_fail(work)
        except AbandonedError:
            outcome = "abandoned"
        finally:
            self._over.set()
        seconds = round(time.monotonic() - started, 3)
        log.info(f"{name} ended", extra=fields(**context, outcome=outcome, seconds=seconds))

    def report(self, stage: str, fraction: float | None = None) -> None:
        """Note the progress for the next heartbeat, or raise if the attempt should stop."""
        if self._abandoned.is_set():
            raise AbandonedError
        reached = self._progress.fraction if fraction is None else round(fraction, 4)
        self._progress = Progress(stage=stage, fraction=reached)

    def patiently(self, action: Callable[[], Result]) -> Result:
        """Outlast an outage of Redis, so that it costs no finished work."""
        while True:
            try:
                return action()
            except (*AWAY, DraftExpiredError):
                if self._abandoned.wait(_BEAT_SECONDS):
                    raise AbandonedError from None

    def _work_or_fail(self, work: Work) -> str:
        try:
            while self._warmup.is_alive():
                self.report("compiling", self._warmup.fraction)
                self._warmup.join(_BEAT_SECONDS)
            self._deadline = time.monotonic() + self.store.settings.max_fit_seconds
            self.report("loading", 0)
            return "ready" if work(self) else "abandoned"
        except AbandonedError:
            raise
        except Exception as error:
            reason = self._reason(error)
        return "failed" if self.patiently(lambda: self._fail(reason)) else "abandoned"

    def _fail(self, reason: str) -> bool:
        return self.store.jobs.fail(self.job.info.id, self.token, reason)

    def _reason(self, error: Exception) -> str:
        name = self.job.job
        if isinstance(error, LinkcastError | ServiceError):
            return str(error)
        if isinstance(error, MemoryError):
            return f"The {name} ran out of memory. Give the worker more, or {self.job.to_save_memory}."
        if is_full(error):
            return REDIS_IS_FULL
        log.error(f"{name.capitalize()} raised", exc_info=error, extra=fields(**self.job.log_ids))
        return f"The {name} met an unexpected {type(error).__name__}. The worker's log has the traceback."

    def _beat(self) -> None:
        while not self._over.wait(_BEAT_SECONDS):
            with suppress(RedisError):
                if time.monotonic() > self._deadline:
                    self._fail(self._out_of_time())
                if not self.store.jobs.renew(self.job.info.id, self.token, self._progress):
                    break
        self._abandoned.set()
        if not self._over.wait(_GRACE_SECONDS):
            message = f"An abandoned {self.job.job} did not stop; ending its process"
            log.error(message, extra=fields(**self.job.log_ids))
            os._exit(1)

    def _out_of_time(self) -> str:
        return (
            f"The {self.job.job} passed the time limit of {self.store.settings.max_fit_seconds:g} seconds. "
            f"{self.job.to_save_time}, or raise LINKCAST_MAX_FIT_SECONDS."
        )
