"""Where a fit's steps are done in the service: by the fit's own attempt, or by a worker that helps."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from linkcast.fitting.steps import Executor, Step
from linkcast.network import archive
from linkcast.network.archive import Record
from linkcast.numerics.code_digest import code_digest
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import is_full
from linkcast_app.shared.store.records import Blob, JobRecord
from linkcast_app.shared.store.step_records import StepRecord
from linkcast_worker.attempt import Attempt
from linkcast_worker.heartbeat import AbandonedError, Heartbeat
from linkcast_worker.step_attempts import log_step

_POLL_SECONDS = 0.05
# The longest that a fit leaves a step for a free worker to come for, and as a share of its time so far.
_MOST_PATIENCE_SECONDS, _PATIENCE_SHARE = 2.0, 0.05


class StepDoneError(Exception):
    """Ends a helper's run through the fit."""


def step_prefix(is_warm: bool, has_champion: bool) -> str:
    """Steps fit together only if the same code made them, from the same start."""
    return f"{code_digest()} {'warm' if is_warm else 'cold'}{' champion' * has_champion}: "


def _loaded(store: Store, fit: JobRecord, blob: Blob) -> Record:
    with store.blobs.open(fit, blob) as file:
        return archive.read_own(file, "step", lambda record, _: record)


def _saved(store: Store, result: Record, publish: Callable[[Blob], object]) -> bool:
    """False if the store has no room for it."""
    try:
        write = partial(archive.write, kind="step", record=result, shares_arrays=True)
        with store.blobs.draft(write, is_spare=True) as blob:
            publish(blob)
    except Exception as error:
        if not is_full(error):
            raise
        return False
    return True


class Lead(Executor):
    """It saves each step that it does, and takes the results of those that were done before or elsewhere."""

    def __init__(self, attempt: Attempt, prefix: str) -> None:
        self._attempt, self._prefix, self._model = attempt, prefix, attempt.job.info.id
        self._steps = attempt.store.steps
        self._offered: dict[str, Step[Any]] = {}

    def offer(self, step: Step[Any], after: Sequence[Step[Any]]) -> None:
        attempt, names = self._attempt, [self._prefix + each.name for each in after]
        record = StepRecord(model=self._model, phase="fit", name=self._prefix + step.name, after=names)
        attempt.patiently(lambda: self._steps.offer(record, attempt.token))
        self._offered[record.name] = step
        if attempt.patiently(attempt.store.status.places) > 1:
            attempt.worker.announce()

    def takes(self, step: Step[Any], may_leave: bool) -> bool:
        attempt = self._attempt
        until = time.monotonic() + may_leave * min(_MOST_PATIENCE_SECONDS, _PATIENCE_SHARE * attempt.seconds)
        while time.monotonic() < until and attempt.patiently(lambda: self._is_awaited(step)):
            self._wait()
        record = self._kept(step)
        return record.is_kept and record.result is None

    def fetch(self, step: Step[Any]) -> Record:
        attempt, name = self._attempt, self._prefix + step.name
        self._offered.pop(name, None)
        while (record := self._kept(step)).result is None and not record.is_kept:
            if not self._do_another():
                self._wait()
        if (blob := record.result) is not None:
            return attempt.patiently(lambda: _loaded(attempt.store, attempt.job, blob))
        started, result = time.monotonic(), step.compute()
        save = partial(self._steps.save, self._model, name, attempt.token)
        attempt.patiently(lambda: _saved(attempt.store, result, save))
        log_step(self._model, step.name, started)
        if self._offered and attempt.patiently(attempt.store.status.places) > 1:
            attempt.worker.announce()
        return result

    def _is_awaited(self, step: Step[Any]) -> bool:
        """Whether nobody has the step yet, while some worker has no job and no step of a fit."""
        store, record = self._attempt.store, self._steps.find(self._model, self._prefix + step.name)
        is_untouched = record is not None and record.attempts == 0 and record.result is None
        return is_untouched and store.status.places() > store.jobs.running() + self._steps.held()

    def _do_another(self) -> bool:
        """Rather than wait, do an offered step that is free."""
        for record in self._attempt.patiently(lambda: self._steps.open_in(self._model)):
            if (step := self._offered.get(record.name)) and self.takes(step, may_leave=False):
                step.result()
                return True
        return False

    def _kept(self, step: Step[Any]) -> StepRecord:
        name, token = self._prefix + step.name, self._attempt.token
        if (record := self._attempt.patiently(lambda: self._steps.keep(self._model, name, token))) is None:
            raise AbandonedError
        return record

    def _wait(self) -> None:
        self._attempt.report()
        time.sleep(_POLL_SECONDS)


class Helper(Executor):
    """It runs through the fit on saved results, as far as the step that it has claimed."""

    def __init__(
        self, store: Store, fit: JobRecord, claimed: StepRecord, prefix: str, heartbeat: Heartbeat
    ) -> None:
        self._store, self._fit, self._claimed, self._prefix = store, fit, claimed, prefix
        self._patiently = heartbeat.patiently

    def offer(self, step: Step[Any], after: Sequence[Step[Any]]) -> None:
        if self._prefix + step.name == self._claimed.name:
            started, result = time.monotonic(), step.compute()
            finish = partial(self._store.steps.finish, self._claimed)
            if self._patiently(lambda: _saved(self._store, result, finish)):
                log_step(self._claimed.model, step.name, started)
            raise StepDoneError

    def takes(self, step: Step[Any], may_leave: bool) -> bool:
        return False

    def fetch(self, step: Step[Any]) -> Record:
        record = self._patiently(
            lambda: self._store.steps.find(self._claimed.model, self._prefix + step.name)
        )
        if record is None or (blob := record.result) is None:
            # There was no room to save it, and doing it again would be no help.
            raise StepDoneError
        return self._patiently(lambda: _loaded(self._store, self._fit, blob))
