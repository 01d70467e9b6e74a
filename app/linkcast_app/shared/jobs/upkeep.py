"""The sweep that every API and worker process runs: it recovers jobs and deletes what has expired."""

import logging
import threading
import time
from collections.abc import Callable

from celery import Celery
from kombu.exceptions import OperationalError

from linkcast_app.shared.jobs.broker import announce
from linkcast_app.shared.jobs.file_upkeep import FileUpkeep
from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import UnsupportedRedisError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY, REDIS_IS_FULL, is_full
from linkcast_app.shared.store.records import job_class

log = logging.getLogger("linkcast.upkeep")


class Upkeep(threading.Thread):
    def __init__(self, store: Store, celery: Celery, also: Callable[[], None]) -> None:
        """`also` is the process's own part of each sweep."""
        super().__init__(name="upkeep", daemon=True)
        self._store, self._celery, self._also = store, celery, also
        self._stopped = threading.Event()
        self._in_touch_since = time.monotonic()
        self.files = FileUpkeep(store, self._stopped)

    def stop(self) -> None:
        self._stopped.set()

    def run(self) -> None:
        self.files.start()
        away = False
        while not self._stopped.is_set():
            try:
                self._sweep()
                away = False
            except (*AWAY, OperationalError, UnsupportedRedisError) as error:
                if not away:
                    log.warning("Redis is away", extra=fields(error=str(error)))
                away, self._in_touch_since = True, time.monotonic()
            except Exception:
                log.exception("The sweep failed")
            self._stopped.wait(self._store.settings.sweep_seconds)

    def _sweep(self) -> None:
        self._store.status.check_primary()
        self._store.status.check_format()
        self._also()
        # After an outage every lease looks lapsed, so live workers first get time to renew theirs.
        if time.monotonic() - self._in_touch_since > self._store.settings.lease_seconds / 2:
            for job_id in self._store.jobs.recover():
                kind = job_class(job_id)
                log.warning(f"The {kind.job} lost its worker", extra=fields(**{kind.noun: job_id}))
        self._store.catalog.delete_expired()
        self._store.tend_aliases()
        try:
            announce(self._celery, self._store)
        except Exception as error:
            if not is_full(error.__cause__ or error):
                raise
            self._store.jobs.fail_queued(REDIS_IS_FULL)
