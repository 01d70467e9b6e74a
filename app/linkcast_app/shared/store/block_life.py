"""The blocks within a step of a large fit: free, begun by some worker, and done once they have a result.

A block has no lease. It gives the same result whoever does it, so a worker that has waited too long for one
does it too, and the first result stands.
"""

from typing import Any

from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.records import Blob
from linkcast_app.shared.store.step_records import BETWEEN_STEPS, StepRecord, block_state
from linkcast_app.shared.store.transaction import Transaction, transact


class Blocks:
    """Those of one step."""

    def __init__(self, redis: Any, model_id: str, step: str) -> None:
        self._redis, self._model_id, self._step = redis, model_id, step
        self._key = keys.blocks_of(model_id, step)

    def states(self, names: list[str]) -> list[Blob | float | None]:
        """See `block_state`."""
        return [*map(block_state, self._redis.hmget(self._key, names))]

    def begin(self, name: str) -> bool:
        """False if another worker has just done so."""

        def change(transaction: Transaction) -> bool:
            if transaction.hget(self._key, name):
                return False
            if self._are_wanted(transaction):
                transaction.write("HSET", self._key, name, transaction.now)
            return True

        return transact(self._redis, change)

    def end(self, name: str, result: Blob | None) -> None:
        """Without a `result`, for which the store had no room, it is free again."""

        def change(transaction: Transaction) -> None:
            if isinstance(block_state(transaction.hget(self._key, name)), Blob):
                return
            if result is None:
                transaction.write("HDEL", self._key, name)
            elif self._are_wanted(transaction):
                publish(transaction, result, None)
                transaction.write("HSET", self._key, name, result.model_dump_json())

        transact(self._redis, change)

    def _are_wanted(self, transaction: Transaction) -> bool:
        """Nothing may be written that `drop_steps` or `end_step` would not find."""
        if self._step == BETWEEN_STEPS:
            return transaction.hget(keys.STEPS, self._model_id) == "fit"
        step = StepRecord.find(transaction, self._model_id, self._step)
        return step is not None and step.result is None
