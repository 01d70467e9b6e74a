"""The steps of a model: those of its fit while that runs, and then those that compute its lists."""

from typing import Any, Literal

from pydantic import BaseModel

from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import drop
from linkcast_app.shared.store.records import STORE_FORMAT, Blob, Lease
from linkcast_app.shared.store.transaction import Transaction

Phase = Literal["fit", "lists"]
PLAN, GATHER = "plan", "gather"
"""The first and the last step of the lists. The shards come between them."""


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


def drop_steps(transaction: Transaction, model_id: str) -> None:
    for step in StepRecord.all_of(transaction, model_id):
        drop(transaction, step.result)
    transaction.write("UNLINK", keys.steps_of(model_id))
    transaction.write("HDEL", keys.STEPS, model_id)


def ask_for_lists(transaction: Transaction, model_id: str) -> None:
    put_step(transaction, StepRecord(model=model_id, phase="lists", name=PLAN))
