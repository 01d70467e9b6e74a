"""A model's lists while the workers still compute them, for an export that would otherwise do so too."""

import time
from typing import IO

from linkcast.model.all_lists import Shard
from linkcast.numerics.pace import pacer
from linkcast_app.shared.service_errors import NotFoundError, UnreadableError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.step_records import StepRecord

_POLL_SECONDS = 0.05
# The time for a worker to go on to its next step, perhaps in a new process, and the longest wait for a shard.
_BETWEEN_STEPS, _LONGEST_WAIT = 4.0, 15.0


class ComingLists:
    """It waits for a shard only while a worker is at it, or about to be."""

    def __init__(self, store: Store, model_id: str, request_seconds: float) -> None:
        # The wait must leave a part of the export time to compute the shard after all.
        self._longest_wait = min(_LONGEST_WAIT, request_seconds / 4)
        self._store, self._model_id, self._last_at_work = store, model_id, time.monotonic()

    def __call__(self, shard: Shard) -> tuple[str, IO[bytes]] | None:
        until = time.monotonic() + self._longest_wait
        while time.monotonic() < until:
            # In this order, since the transaction that stores the lists takes the steps away.
            steps = self._store.steps.all_of(self._model_id)
            try:
                record = self._store.catalog.model_record(self._model_id)
                if record.lists:
                    return "lists", self._store.blobs.open_shared(record, record.lists)
                if blob := next((step.result for step in steps if step.nodes == shard), None):
                    return "shard", self._store.blobs.open(record, blob)
            except (NotFoundError, UnreadableError):
                # The shards have just been gathered, or the model deleted. The export has all that it needs.
                return None
            if not self._is_near(shard, steps):
                return None
            time.sleep(_POLL_SECONDS)
            pacer.get().check(is_idle=True)
        return None

    def _is_near(self, shard: Shard, steps: list[StepRecord]) -> bool:
        now, unfinished = self._store.steps.now(), [step for step in steps if step.result is None]
        if workers := sum(step.is_held(now) for step in unfinished):
            self._last_at_work = time.monotonic()
        # Before the lists are planned, their one step stands for all.
        is_next = any(step.nodes == shard or len(steps) == 1 for step in unfinished[: workers + 1])
        return is_next and time.monotonic() < self._last_at_work + _BETWEEN_STEPS
