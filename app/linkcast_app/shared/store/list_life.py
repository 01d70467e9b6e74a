"""A model's stored lists: planned, computed in shards, and gathered into one blob of its record."""

from typing import Any

from linkcast.schema.resources import StoredLists
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.record_writes import put, raise_format
from linkcast_app.shared.store.records import Blob, ModelRecord, require_ready
from linkcast_app.shared.store.step_life import StepQueue
from linkcast_app.shared.store.step_records import (
    ACTIVE,
    GATHER,
    StepRecord,
    ask_for_lists,
    drop_steps,
    put_step,
)
from linkcast_app.shared.store.transaction import Transaction, transact


class Lists:
    def __init__(self, redis: Any, settings: Settings, steps: StepQueue, project: str) -> None:
        self._redis, self._settings, self._steps, self._project = redis, settings, steps, project

    def state(self, name: str) -> StoredLists:
        model_id = require_ready(ModelRecord.named(self._redis, self._project, name)).info.id
        self.ask_for(model_id)
        # In this order, since the transaction that stores the lists takes the steps away.
        steps, record = self._steps.all_of(model_id), ModelRecord.get(self._redis, model_id)
        if record.lists:
            return StoredLists(status="ready", fraction=1)
        if record.why_no_lists or not steps:
            return StoredLists(
                status="none", fraction=0, note=record.why_no_lists or "LINKCAST_STORE_LISTS is off."
            )
        return StoredLists(status="computing", fraction=sum(bool(step.result) for step in steps) / len(steps))

    def ask_for(self, model_id: str) -> None:
        """For a ready model of an earlier release, or one that was made while no lists were stored."""

        def change(transaction: Transaction) -> None:
            record = ModelRecord.find(transaction, model_id)
            if record and not (record.lists or record.why_no_lists or transaction.hget(keys.STEPS, model_id)):
                raise_format(transaction)
                ask_for_lists(transaction, model_id)

        if self._settings.store_lists:
            transact(self._redis, change)

    def add_indexes(self, step: StepRecord, indexes: Blob) -> bool:
        def change(transaction: Transaction, _: StepRecord) -> None:
            record = ModelRecord.get(transaction, step.model)
            if record.indexes is None:
                publish(transaction, indexes, None)
                record.indexes = indexes
                put(transaction, record)

        return self._steps.if_held(step, change)

    def of_active(self, model_id: str) -> Blob | None:
        """The most active nodes' lists, from when they are done until all are."""
        return step.result if (step := self._steps.find(model_id, ACTIVE)) else None

    def plan(self, step: StepRecord, has_active: bool, shards: list[tuple[str, int, int]]) -> bool:
        def change(transaction: Transaction, _: StepRecord) -> None:
            drop_steps(transaction, step.model)
            steps: dict[str, tuple[str, int, int] | None] = {ACTIVE: None} if has_active else {}
            steps |= {f"shard {number}": nodes for number, nodes in enumerate(shards, 1)}
            blank = StepRecord(model=step.model, phase="lists", name=GATHER, order=len(steps))
            for order, (name, nodes) in enumerate(steps.items()):
                put_step(transaction, blank.model_copy(update={"name": name, "order": order, "nodes": nodes}))
            put_step(transaction, blank.model_copy(update={"after": [*steps]}))

        return self._steps.if_held(step, change)

    def finish(self, step: StepRecord, lists: Blob) -> bool:
        def change(transaction: Transaction, _: StepRecord) -> None:
            record = ModelRecord.get(transaction, step.model)
            drop_steps(transaction, step.model)
            publish(transaction, lists, None)
            record.lists = lists
            put(transaction, record)

        return self._steps.if_held(step, change)

    def give_up(self, step: StepRecord, reason: str) -> bool:
        def change(transaction: Transaction, _: StepRecord) -> None:
            record = ModelRecord.get(transaction, step.model)
            drop_steps(transaction, step.model)
            record.why_no_lists = reason
            put(transaction, record)

        return self._steps.if_held(step, change)
