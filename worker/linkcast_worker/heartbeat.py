"""The thread that holds the lease of a job or of a step, and tells its work when to stop."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self, TypeVar

from redis import RedisError

from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import DiskFullError, FilesAwayError
from linkcast_app.shared.store.blobs import DraftExpiredError
from linkcast_app.shared.store.connection import AWAY, is_disk_full

log = logging.getLogger("linkcast.worker")

Result = TypeVar("Result")

BEAT_SECONDS = 0.25
# How long abandoned work may go without a check before its process is ended.
_GRACE_SECONDS = 30
_PASSING = (*AWAY, DraftExpiredError, FilesAwayError, DiskFullError)


class AbandonedError(Exception):
    """The work was cancelled, deleted, out of time or handed to another attempt."""


class Heartbeat:
    def __init__(self, renew: Callable[[], bool], what: str, log_ids: dict[str, str]) -> None:
        """`renew` returns False once the lease is gone."""
        self._renew, self._what, self._log_ids = renew, what, log_ids
        self._abandoned, self._over = threading.Event(), threading.Event()
        self._is_paused = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def check(self) -> None:
        if self._abandoned.is_set():
            raise AbandonedError

    def patiently(self, action: Callable[[], Result]) -> Result:
        """Outlast an outage of Redis or of the files, or a full disk, so that it costs no finished work."""
        reported = None
        while True:
            try:
                return action()
            except Exception as error:
                if not (isinstance(error, _PASSING) or is_disk_full(error)):
                    raise
                if isinstance(error, FilesAwayError) and str(error) != reported:
                    log.warning(reported := str(error), extra=fields(**self._log_ids, cause=error.cause))
                if self._abandoned.wait(BEAT_SECONDS):
                    raise AbandonedError from None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """While the process does other work, which must not be ended for this one's sake."""
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False

    def _beat(self) -> None:
        while not self._over.wait(BEAT_SECONDS):
            with suppress(RedisError):
                if not self._renew():
                    break
        self._abandoned.set()
        while not self._over.wait(_GRACE_SECONDS):
            if not self._is_paused and not self._over.wait(BEAT_SECONDS):
                message = f"An abandoned {self._what} did not stop; ending its process"
                log.error(message, extra=fields(**self._log_ids))
                os._exit(1)
