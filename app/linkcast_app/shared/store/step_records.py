"""The steps of a model: those of its fit while that runs, and then those that compute its lists."""

from typing import Any, Literal

from pydantic import BaseModel

from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import drop, publish
from linkcast_app.shared.store.records import STORE_FORMAT, Blob, Lease
from linkcast_app.shared.store.transaction import Transaction

Phase = Literal["fit", "lists"]
PLAN, ACTIVE, GATHER = "plan", "most active", "gather"
"""The steps of the lists. The shards come before the last, and only a large network has the second."""
BETWEEN_STEPS = ""
"""In place of a step's name, for the blocks that a fit does outside any."""


class StepRecord(BaseModel):
    format: int = STORE_FORMAT
    model: str
    phase: Phase
    name: str
    order: int = 0
    after: list[str] = []
    nodes: tuple[str, int, int] | None = None
    """Of a shard: its direction, its first node and the one after its last."""
    attempts: int = 0
    lease: Lease | None = None
    is_kept: bool = False
    """Whether the fit's own attempt does it."""
    result: Blob | None = None

    @classmethod
    def find(cls, source: Any, model_id: str, name: str) -> "StepRecord | None":
        text = source.hget(keys.steps_of(model_id), name)
        return cls.model_validate_json(text) if text else None

    @classmethod
    def all_of(cls, source: Any, model_id: str) -> list["StepRecord"]:
        texts = source.hgetall(keys.steps_of(model_id)).values()
        return sorted(map(cls.model_validate_json, texts), key=lambda step: step.order)

    @property
    def is_left_to_its_fit(self) -> bool:
        """One that has failed elsewhere goes to the fit's own attempt, where a failure has its reason."""
        return self.phase == "fit" and self.attempts > 0

    def is_held(self, now: float) -> bool:
        return self.lease is not None and self.lease.until >= now

    def is_free(self, now: float) -> bool:
        return self.result is None and not self.is_kept and not self.is_held(now)


def put_step(transaction: Transaction, step: StepRecord) -> None:
    transaction.write("HSET", keys.steps_of(step.model), step.name, step.model_dump_json())
    transaction.write("HSET", keys.STEPS, step.model, step.phase)


def block_state(text: str | None) -> Blob | float | None:
    """Its result, or when it was begun, or None if it is free."""
    if not text:
        return None
    return Blob.model_validate_json(text) if text.startswith("{") else float(text)


def drop_blocks(transaction: Transaction, model_id: str, step: str) -> None:
    if texts := transaction.hgetall(key := keys.blocks_of(model_id, step)):
        for state in map(block_state, texts.values()):
            drop(transaction, state if isinstance(state, Blob) else None)
        transaction.write("UNLINK", key)


def end_step(transaction: Transaction, step: StepRecord, result: Blob) -> None:
    """Its blocks' results are of no further use."""
    publish(transaction, result, None)
    drop_blocks(transaction, step.model, step.name)
    step.result, step.lease = result, None


def drop_steps(transaction: Transaction, model_id: str) -> None:
    drop_blocks(transaction, model_id, BETWEEN_STEPS)
    for step in StepRecord.all_of(transaction, model_id):
        drop(transaction, step.result)
        if step.phase == "fit" and step.result is None:
            drop_blocks(transaction, model_id, step.name)
    transaction.write("UNLINK", keys.steps_of(model_id))
    transaction.write("HDEL", keys.STEPS, model_id)


def ask_for_lists(transaction: Transaction, model_id: str) -> None:
    put_step(transaction, StepRecord(model=model_id, phase="lists", name=PLAN))
