"""Where a fit's steps are done in the service: by the fit's own attempt, or by a worker that helps.

Both run through the whole fit. They take the results that are saved, do the steps that are free, and in a
large network join in the blocks of a step that another worker has.
"""

import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from linkcast.fitting.steps import Executor, Step
from linkcast.network.archive import Record
from linkcast.numerics.code_digest import code_digest
from linkcast_app.shared.store.step_records import BETWEEN_STEPS, StepRecord
from linkcast_worker.attempt import Attempt, Worker
from linkcast_worker.crews import Exchange, StepCrew
from linkcast_worker.heartbeat import BEAT_SECONDS, AbandonedError, Heartbeat
from linkcast_worker.step_attempts import OutrankedError, holding, is_outranked, log_step

_POLL_SECONDS = 0.05
# The longest that a fit leaves a step for a free worker to come for, and as a share of its time so far.
_MOST_PATIENCE_SECONDS, _PATIENCE_SHARE = 2.0, 0.05
_SEAT = "seat "


class StepDoneError(Exception):
    """Ends a helper's run through the fit."""


class _OvertakenError(Exception):
    """The step that was joined has its result."""


def step_prefix(is_warm: bool, has_champion: bool) -> str:
    """Steps fit together only if the same code made them, from the same start."""
    return f"{code_digest()} {'warm' if is_warm else 'cold'}{' champion' * has_champion}: "


class _Participant(Executor, ABC):
    def __init__(self, exchange: Exchange, worker: Worker, may_join: bool) -> None:
        self._exchange, self._worker, self._may_join = exchange, worker, may_join
        self._model, self._prefix, self._steps = exchange.fit.info.id, exchange.prefix, exchange.store.steps
        self._patiently = exchange.patiently
        self._offered: dict[str, Step[Any]] = {}
        self._joined: str | None = None
        self._looked = 0.0

    @contextmanager
    def at_work(self) -> Iterator[None]:
        with StepCrew(self._exchange, BETWEEN_STEPS, self.report).at_work():
            yield

    def report(self, stage: str | None = None, fraction: float | None = None) -> None:
        """It raises if the fit, or the step that was joined, should stop."""
        self._report(stage, fraction)
        if self._joined and time.monotonic() > self._looked + _POLL_SECONDS:
            self._looked, record = time.monotonic(), self._found(self._joined)
            if record and record.result:
                raise _OvertakenError

    def fetch(self, step: Step[Any]) -> Record:
        name, joined, self._joined = self._prefix + step.name, self._joined, None
        self._offered.pop(name, None)
        try:
            while (result := self._result(name, step)) is None:
                self.report()
            return result
        finally:
            self._joined = joined

    def _result(self, name: str, step: Step[Any]) -> Record | None:
        """None after a turn at something else."""
        if self._holds(name):
            started, result = time.monotonic(), self._computed_as_own(name, step)
            log_step(self._model, step.name, started)
            if self._offered and self._patiently(self._exchange.store.status.places) > 1:
                self._worker.announce()
            return result
        if (record := self._found(name)) and record.result:
            return self._exchange.load(record.result)
        if self._do_another():
            return None
        if record and self._may_join and not record.is_free(self._patiently(self._steps.now)):
            return self._join(name, step)
        self._wait()
        return None

    def _join(self, name: str, step: Step[Any]) -> Record | None:
        self._joined = name
        try:
            return self._computed(name, step)
        except _OvertakenError:
            return None
        finally:
            self._joined = None

    def _computed(self, name: str, step: Step[Any]) -> Record:
        with StepCrew(self._exchange, name, self.report).at_work():
            return step.compute()

    def _do_another(self) -> bool:
        """Rather than wait, do an offered step that is free."""
        for record in self._patiently(lambda: self._steps.open_in(self._model)):
            if (step := self._offered.get(record.name)) and self._holds(record.name):
                step.result()
                return True
        return False

    def _found(self, name: str) -> StepRecord | None:
        return self._patiently(partial(self._steps.find, self._model, name))

    def _wait(self) -> None:
        time.sleep(_POLL_SECONDS)

    @abstractmethod
    def _holds(self, name: str) -> bool:
        """Whether the step is this worker's to do, once it has tried to take it."""

    @abstractmethod
    def _computed_as_own(self, name: str, step: Step[Any]) -> Record:
        """And saved, where there is room."""

    @abstractmethod
    def _report(self, stage: str | None, fraction: float | None) -> None: ...


class Lead(_Participant):
    """The fit's own attempt, which offers steps and does all that nobody takes."""

    def __init__(self, attempt: Attempt, prefix: str, blocks: int) -> None:
        exchange = Exchange(attempt.store, attempt.job, prefix, attempt.patiently)
        super().__init__(exchange, attempt.worker, may_join=blocks > 1)
        self._attempt = attempt
        self._seats = [f"{prefix}{_SEAT}{number}" for number in range(1, blocks)]

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """A seat is a step that is never done. A worker that takes one stays for the rest of the fit."""
        for seat in self._seats:
            self._offer(seat, [])
        with super().at_work():
            yield
        for seat in self._seats:
            self._holds(seat)

    def offer(self, step: Step[Any], after: Sequence[Step[Any]]) -> None:
        self._offer(self._prefix + step.name, [self._prefix + each.name for each in after])
        self._offered[self._prefix + step.name] = step

    def takes(self, step: Step[Any], may_leave: bool) -> bool:
        name, seconds = self._prefix + step.name, self._attempt.seconds
        until = time.monotonic() + may_leave * min(_MOST_PATIENCE_SECONDS, _PATIENCE_SHARE * seconds)
        while time.monotonic() < until and self._patiently(partial(self._is_awaited, name)):
            self.report()
            self._wait()
        return self._holds(name)

    def _offer(self, name: str, after: list[str]) -> None:
        record = StepRecord(model=self._model, phase="fit", name=name, after=after)
        self._patiently(lambda: self._steps.offer(record, self._attempt.token))
        if self._patiently(self._exchange.store.status.places) > 1:
            self._worker.announce()

    def _is_awaited(self, name: str) -> bool:
        """Whether nobody has the step yet, while some worker has no job and no step of a fit."""
        store, record = self._exchange.store, self._steps.find(self._model, name)
        is_untouched = record is not None and record.attempts == 0 and record.result is None
        return is_untouched and store.status.places() > store.jobs.running() + self._steps.held()

    def _holds(self, name: str) -> bool:
        record = self._patiently(lambda: self._steps.keep(self._model, name, self._attempt.token))
        if record is None:
            raise AbandonedError
        return bool(record.is_kept and record.result is None)

    def _computed_as_own(self, name: str, step: Step[Any]) -> Record:
        result = self._computed(name, step)
        self._exchange.save(result, partial(self._steps.save, self._model, name, self._attempt.token))
        return result

    def _report(self, stage: str | None, fraction: float | None) -> None:
        self._attempt.report(stage, fraction)


class Helper(_Participant):
    """It goes as far as the step that it has claimed. From a seat, it goes on until a job waits."""

    def __init__(self, exchange: Exchange, worker: Worker, claimed: StepRecord, heartbeat: Heartbeat) -> None:
        self._is_seated = claimed.name.startswith(exchange.prefix + _SEAT)
        super().__init__(exchange, worker, may_join=self._is_seated)
        self._heartbeat, self._looked_for_jobs = heartbeat, time.monotonic()
        self._held = {} if self._is_seated else {claimed.name: claimed}

    def offer(self, step: Step[Any], after: Sequence[Step[Any]]) -> None:
        if (name := self._prefix + step.name) in self._held:
            step.result()
            raise StepDoneError
        self._offered[name] = step

    def takes(self, step: Step[Any], may_leave: bool) -> bool:
        return self._holds(self._prefix + step.name)

    def _holds(self, name: str) -> bool:
        if self._is_seated and name not in self._held:
            claim = partial(self._steps.claim, secrets.token_hex(12), self._worker.name, "fit")
            own = partial(claim, lambda step: (step.model, step.name) == (self._model, name))
            if (step := self._patiently(own)) is not None:
                self._held[name] = step
        return name in self._held

    def _computed_as_own(self, name: str, step: Step[Any]) -> Record:
        held = self._held[name]
        try:
            with holding(self._worker, held) if self._is_seated else nullcontext():
                result = self._computed(name, step)
                self._exchange.save(result, partial(self._steps.finish, held))
                return result
        finally:
            del self._held[name]

    def _wait(self) -> None:
        if not self._is_seated:
            # There was no room to save a step that comes before its own, and doing it again would be no help.
            raise StepDoneError
        super()._wait()

    def _report(self, stage: str | None, fraction: float | None) -> None:
        self._heartbeat.check()
        if self._is_seated and not self._held and time.monotonic() > self._looked_for_jobs + BEAT_SECONDS:
            self._looked_for_jobs = time.monotonic()
            if is_outranked(self._worker, "fit"):
                raise OutrankedError
