"""What the steps of a model's lists do."""

import time
from functools import partial
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from linkcast_app.shared.served_models import index_draft, mapped_model
from linkcast_app.shared.service_errors import UnreadableError
from linkcast_app.shared.store.connection import is_full
from linkcast_app.shared.store.job_life import MAX_ATTEMPTS
from linkcast_app.shared.store.records import ModelRecord
from linkcast_app.shared.store.step_records import ACTIVE, GATHER, StepRecord
from linkcast_worker.attempt import Worker
from linkcast_worker.heartbeat import BEAT_SECONDS, Heartbeat
from linkcast_worker.step_attempts import OutrankedError, is_outranked, log_step

if TYPE_CHECKING:
    from linkcast.model.served import ServedModel


class ListWork:
    """It keeps a model from one of its steps to the next."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._store = worker, worker.store
        self._loaded: dict[str, ServedModel] = {}
        self._looked = time.monotonic()

    def __call__(self, step: StepRecord, heartbeat: Heartbeat) -> None:
        started = time.monotonic()
        try:
            with threadpool_limits(1, "blas"):
                obstacle = heartbeat.patiently(partial(self._do, step, heartbeat))
        except UnreadableError as error:
            obstacle = str(error)
        except Exception as error:
            if not is_full(error):
                raise
            obstacle = "The store had too little room for them."
        if obstacle:
            heartbeat.patiently(lambda: self._store.lists.give_up(step, obstacle))
        else:
            log_step(step.model, f"lists: {step.name}", started)

    def _do(self, step: StepRecord, heartbeat: Heartbeat) -> str | None:
        """Returns why the model can have no stored lists, if so."""
        if step.attempts > MAX_ATTEMPTS:
            return (
                f"Computing them failed {MAX_ATTEMPTS} times. See the worker's log, or give it more memory."
            )
        record = self._store.catalog.model_record(step.model)
        self._store = self._store.of(record.project)
        if step.model not in self._loaded:
            self._loaded = {step.model: mapped_model(self._store, record)}
        model = self._loaded[step.model]
        if step.nodes is not None or step.name == ACTIVE:
            own = partial(model.save_shard, step.nodes) if step.nodes else model.save_active
            save = partial(own, partial(self._check, heartbeat))
            with self._store.blobs.draft(save, is_spare=True) as blob:
                self._store.steps.finish(step, blob)
        elif step.name == GATHER:
            self._gather(step, record, model)
        else:
            return self._plan(step, record, model)
        return None

    def _plan(self, step: StepRecord, record: ModelRecord, model: "ServedModel") -> str | None:
        if record.indexes is None:
            with index_draft(self._store, model) as indexes:
                if indexes is not None:
                    self._store.lists.add_indexes(step, indexes)
        if (obstacle := model.why_not_listed()) is None:
            self._store.lists.plan(step, model.has_active(), [*model.shards()])
        return obstacle

    def _gather(self, step: StepRecord, record: ModelRecord, model: "ServedModel") -> None:
        blobs = [shard.result for shard in self._store.steps.all_of(step.model) if shard.result]
        save = partial(model.save_lists, (self._store.blobs.open(record, blob) for blob in blobs))
        with self._store.blobs.draft(save, keep_copy=True) as blob:
            self._store.lists.finish(step, blob)

    def _check(self, heartbeat: Heartbeat) -> None:
        heartbeat.check()
        if time.monotonic() > self._looked + BEAT_SECONDS:
            self._looked = time.monotonic()
            if is_outranked(self._worker, "lists"):
                raise OutrankedError
