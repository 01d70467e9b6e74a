"""One attempt at one fit, and the heartbeat that holds its lease."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from redis import RedisError

import linkcast
from linkcast.schema.options import FitOptions
from linkcast.schema.resources import ModelInfo, Progress
from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import NotFoundError, ServiceError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.blobs import DraftExpiredError
from linkcast_app.shared.store.connection import AWAY, REDIS_IS_FULL, is_full
from linkcast_worker.warmup import Warmup

log = logging.getLogger("linkcast.worker")

Result = TypeVar("Result")

_BEAT_SECONDS = 0.25
# How long an abandoned fit may go without reporting progress before its process is ended.
_GRACE_SECONDS = 30


class AbandonedError(Exception):
    """The fit was cancelled, deleted, out of time or handed to another attempt."""


class Attempt:
    def __init__(self, store: Store, model: ModelInfo, token: str, warmup: Warmup) -> None:
        self._store, self._model, self._token, self._warmup = store, model, token, warmup
        self._progress = model.progress
        self._deadline = float("inf")
        self._abandoned = threading.Event()
        self._over = threading.Event()

    def run(self) -> None:
        started = time.monotonic()
        context = {"model": self._model.id, "attempt": self._model.attempts}
        log.info("Fit started", extra=fields(**context))
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        try:
            outcome = self._fit_or_fail()
        except AbandonedError:
            outcome = "abandoned"
        finally:
            self._over.set()
        seconds = round(time.monotonic() - started, 3)
        log.info("Fit ended", extra=fields(**context, outcome=outcome, seconds=seconds))

    def _fit_or_fail(self) -> str:
        try:
            model = self._fit()
            self._report("saving", self._progress.fraction)
            return "ready" if self._patiently(lambda: self._save(model)) else "abandoned"
        except AbandonedError:
            raise
        except Exception as error:
            reason = self._reason(error)
        held = self._patiently(lambda: self._store.fits.fail(self._model.id, self._token, reason))
        return "failed" if held else "abandoned"

    def _fit(self) -> "linkcast.Model":
        while self._warmup.is_alive():
            self._report("compiling", self._warmup.fraction)
            self._warmup.join(_BEAT_SECONDS)
        self._deadline = time.monotonic() + self._store.settings.max_fit_seconds
        self._report("loading", 0)
        network = self._patiently(self._load_network)
        earlier = self._patiently(self._load_warm_start)
        options = {
            name: value for name, value in self._model.options.items() if name in FitOptions.model_fields
        }
        given = FitOptions(**options).model_dump(exclude_defaults=True)
        model = linkcast.fit(network, progress=self._report, warm_start=earlier, **given)
        if earlier is None and (name := self._model.options.get("warm_start")):
            model.report.notes.append(f"The warm start {name} was deleted, so the fit started from nothing.")
        return model

    def _load_network(self) -> "linkcast.Network":
        record = self._store.catalog.network(str(self._model.network))
        return self._store.blobs.load(record, linkcast.Network.load)

    def _load_warm_start(self) -> "linkcast.Model | None":
        name = self._model.options.get("warm_start")
        if name is None:
            return None
        try:
            return self._store.blobs.load(self._store.catalog.ready_model(name), linkcast.Model.load)
        except NotFoundError:
            return None

    def _save(self, model: "linkcast.Model") -> bool:
        with self._store.blobs.draft(model.save) as blob:
            return self._store.fits.finish(self._model.id, self._token, model.report, blob)

    def _reason(self, error: Exception) -> str:
        if isinstance(error, linkcast.LinkcastError | ServiceError):
            return str(error)
        if isinstance(error, MemoryError):
            return "The fit ran out of memory. Give the worker more, or lower `rank`."
        if is_full(error):
            return REDIS_IS_FULL
        log.error("Fit raised", exc_info=error, extra=fields(model=self._model.id))
        return f"The fit met an unexpected {type(error).__name__}. The worker's log has the traceback."

    def _report(self, stage: str, fraction: float) -> None:
        if self._abandoned.is_set():
            raise AbandonedError
        self._progress = Progress(stage=stage, fraction=round(fraction, 4))

    def _patiently(self, action: Callable[[], Result]) -> Result:
        """Outlast an outage of Redis, so that it costs no finished work."""
        while True:
            try:
                return action()
            except (*AWAY, DraftExpiredError):
                if self._abandoned.wait(_BEAT_SECONDS):
                    raise AbandonedError from None

    def _beat(self) -> None:
        while not self._over.wait(_BEAT_SECONDS):
            with suppress(RedisError):
                if time.monotonic() > self._deadline:
                    self._store.fits.fail(self._model.id, self._token, self._out_of_time())
                if not self._store.fits.renew(self._model.id, self._token, self._progress):
                    break
        self._abandoned.set()
        if not self._over.wait(_GRACE_SECONDS):
            log.error("An abandoned fit did not stop; ending its process", extra=fields(model=self._model.id))
            os._exit(1)

    def _out_of_time(self) -> str:
        return (
            f"The fit passed the time limit of {self._store.settings.max_fit_seconds:g} seconds. Give `rank` "
            "and `nuclear_norm` to skip the tuning, or raise LINKCAST_MAX_FIT_SECONDS."
        )
