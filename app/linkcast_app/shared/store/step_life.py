"""The life of a step that any worker may take: free, held under a lease, and done once it has a result.

A lease that has run out frees its step, so nothing has to recover one.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.block_life import Blocks
from linkcast_app.shared.store.records import Blob, Lease, ModelRecord
from linkcast_app.shared.store.step_records import Phase, StepRecord, drop_steps, end_step, put_step
from linkcast_app.shared.store.transaction import Transaction, redis_time, transact

StepChange = Callable[[Transaction, StepRecord], None]


class StepQueue:
    def __init__(self, redis: Any, settings: Settings) -> None:
        self._redis, self._settings = redis, settings

    def claim(
        self, token: str, worker: str, phase: Phase, accept: Callable[[StepRecord], bool] | None = None
    ) -> StepRecord | None:
        """Take the first free step of the oldest model that has one."""

        def change(transaction: Transaction) -> StepRecord | None:
            for seen in filter(accept, self._free(phase, transaction.now)):
                step = StepRecord.find(transaction, seen.model, seen.name)
                if step is not None and step == seen:
                    step.attempts += 1
                    step.lease = Lease(token=token, worker=worker, until=self._lease_end(transaction))
                    put_step(transaction, step)
                    return step
            return None

        return transact(self._redis, change)

    def free(self, phase: Phase, most: int) -> int:
        """How many steps a worker could take now, counted up to `most`."""
        return len(list(islice(self._free(phase, redis_time(self._redis)), most)))

    def held(self) -> int:
        """How many steps of fits other workers are doing."""
        now = redis_time(self._redis)
        models = [model for model, phase in self._redis.hgetall(keys.STEPS).items() if phase == "fit"]
        return sum(step.is_held(now) for model in models for step in StepRecord.all_of(self._redis, model))

    def renew(self, step: StepRecord) -> bool:
        """Extend the lease. Like `finish` and `give_back`, it returns False if the claim no longer holds."""

        def change(transaction: Transaction, stored: StepRecord) -> None:
            assert stored.lease
            stored.lease.until = self._lease_end(transaction)
            put_step(transaction, stored)

        return self.if_held(step, change)

    def finish(self, step: StepRecord, result: Blob) -> bool:
        def change(transaction: Transaction, stored: StepRecord) -> None:
            end_step(transaction, stored, result)
            put_step(transaction, stored)

        return self.if_held(step, change)

    def give_back(self, step: StepRecord, has_failed: bool = False) -> bool:
        def change(transaction: Transaction, stored: StepRecord) -> None:
            stored.attempts, stored.lease = stored.attempts - (not has_failed), None
            put_step(transaction, stored)

        return self.if_held(step, change)

    def release(self, worker: str) -> None:
        """Free the steps of a worker that was told to stop."""
        for model_id in self._redis.hkeys(keys.STEPS):
            for step in StepRecord.all_of(self._redis, model_id):
                if step.lease and step.lease.worker == worker:
                    self.give_back(step)

    def if_held(self, step: StepRecord, change: StepChange) -> bool:
        def fenced(transaction: Transaction) -> bool:
            stored = StepRecord.find(transaction, step.model, step.name)
            if not (stored and stored.lease and step.lease and stored.lease.token == step.lease.token):
                return False
            change(transaction, stored)
            return True

        return transact(self._redis, fenced)

    def find(self, model_id: str, name: str) -> StepRecord | None:
        return StepRecord.find(self._redis, model_id, name)

    def blocks(self, model_id: str, name: str) -> Blocks:
        return Blocks(self._redis, model_id, name)

    def all_of(self, model_id: str) -> list[StepRecord]:
        return StepRecord.all_of(self._redis, model_id)

    def now(self) -> float:
        """By the clock of the leases."""
        return redis_time(self._redis)

    def open_in(self, model_id: str, now: float | None = None) -> list[StepRecord]:
        """The model's steps that are free, and wait for no other."""
        steps, now = self.all_of(model_id), now or redis_time(self._redis)
        done = {step.name for step in steps if step.result}
        return [step for step in steps if step.is_free(now) and done.issuperset(step.after)]

    def offer(self, step: StepRecord, token: str) -> None:
        """By the fit's attempt that has this token. What an earlier attempt kept for itself is free again."""

        def change(transaction: Transaction, stored: StepRecord | None) -> StepRecord:
            offered = stored or step.model_copy(update={"order": self._redis.hlen(keys.steps_of(step.model))})
            offered.is_kept = False
            return offered

        self._by_attempt(step.model, step.name, token, change)

    def keep(self, model_id: str, name: str, token: str) -> StepRecord | None:
        """The step as it is once the fit's attempt has tried to take it for itself."""

        def change(transaction: Transaction, stored: StepRecord | None) -> StepRecord:
            step = stored or StepRecord(model=model_id, phase="fit", name=name)
            if step.is_free(transaction.now):
                step.is_kept, step.lease = True, None
            return step

        return self._by_attempt(model_id, name, token, change)

    def save(self, model_id: str, name: str, token: str, result: Blob) -> None:
        """The result of a step that the fit's attempt has kept."""

        def change(transaction: Transaction, stored: StepRecord | None) -> StepRecord:
            assert stored
            if stored.result is None:
                end_step(transaction, stored, result)
            return stored

        self._by_attempt(model_id, name, token, change)

    def forget(self, model_id: str, token: str) -> None:
        """Drop the saved steps of the fit whose attempt has this token, to make room for its model."""

        def change(transaction: Transaction) -> None:
            if _is_attempt(transaction, model_id, token):
                drop_steps(transaction, model_id)

        transact(self._redis, change)

    def _by_attempt(
        self,
        model_id: str,
        name: str,
        token: str,
        change: Callable[[Transaction, StepRecord | None], StepRecord],
    ) -> StepRecord | None:
        """None if the attempt no longer holds the fit."""

        def fenced(transaction: Transaction) -> StepRecord | None:
            if not _is_attempt(transaction, model_id, token):
                return None
            stored = StepRecord.find(transaction, model_id, name)
            step = change(transaction, stored and stored.model_copy())
            if step != stored:
                put_step(transaction, step)
            return step

        return transact(self._redis, fenced)

    def _free(self, phase: Phase, now: float) -> Iterator[StepRecord]:
        for model_id, own_phase in sorted(self._redis.hgetall(keys.STEPS).items()):
            if own_phase == phase:
                yield from (step for step in self.open_in(model_id, now) if not step.is_left_to_its_fit)

    def _lease_end(self, transaction: Transaction) -> float:
        return transaction.now + self._settings.lease_seconds


def _is_attempt(transaction: Transaction, model_id: str, token: str) -> bool:
    fit = ModelRecord.find(transaction, model_id)
    return fit is not None and fit.lease is not None and fit.lease.token == token
