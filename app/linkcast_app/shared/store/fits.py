"""The life of a fit: queued, running under a lease, and ended exactly once.

The record is the truth. Celery's messages only wake a worker, which then claims the oldest queued fit, so a
message that is lost or doubled neither loses nor doubles a fit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from linkcast.schema.resources import ModelInfo, Progress
from linkcast.schema.results import Report
from linkcast_app.shared.service_errors import ConflictError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.records import Blob, Lease, ModelRecord, end_fit, put
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.transaction import Transaction, transact

MAX_ATTEMPTS = 3
# A live attempt renews its lease at least twice in this time.
SILENCE_SECONDS = 1.0

Change = Callable[[Transaction, ModelRecord], None]


def with_report(model: ModelInfo, report: Report) -> ModelInfo:
    notes = list(dict.fromkeys(model.notes + report.notes))
    merged = model.model_copy(update=dict(report) | {"notes": notes})
    # A NaN would be stored as null, and the record could never be read again.
    return ModelInfo.model_validate_json(merged.model_dump_json())


class Fits:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis = redis
        self._settings = settings
        self._status = status

    def claim(self, token: str, worker: str) -> ModelInfo | None:
        """Take the oldest queued fit, if there is one.

        While a running fit is silent, none is taken: its worker may be dead, and then that fit must go first.
        """

        def change(transaction: Transaction) -> ModelInfo | None:
            if self._any_silent(transaction):
                return None
            for model_id in sorted(self._redis.hkeys(keys.QUEUED)):
                record = ModelRecord.find(transaction, model_id)
                if record and record.info.status == "queued":
                    record.info.status = "running"
                    record.info.attempts += 1
                    record.info.progress = Progress(stage="starting", fraction=0)
                    record.lease = Lease(token=token, worker=worker, until=self._lease_end(transaction))
                    put(transaction, record)
                    return record.info
            return None

        return transact(self._redis, change)

    def renew(self, model_id: str, token: str, progress: Progress) -> bool:
        """Extend the lease. Like `finish` and `fail`, returns False if the attempt no longer holds it."""

        def change(transaction: Transaction, record: ModelRecord) -> None:
            assert record.lease
            record.lease.until, record.info.progress = self._lease_end(transaction), progress
            put(transaction, record)

        return self._if_held(model_id, lambda lease, _: lease.token == token, change)

    def finish(self, model_id: str, token: str, report: Report, blob: Blob) -> bool:
        def change(transaction: Transaction, record: ModelRecord) -> None:
            publish(transaction, blob, self._status)
            record.info, record.blob = with_report(record.info, report), blob
            if alias := record.info.options.get("alias"):
                holder = transaction.hget(keys.ALIASES, alias)
                if holder and holder > model_id:
                    record.info.notes.append(f"The alias {alias} stays with the newer model {holder}.")
                else:
                    transaction.write("HSET", keys.ALIASES, alias, model_id)
            end_fit(transaction, record, "ready")

        return self._if_held(model_id, lambda lease, _: lease.token == token, change)

    def fail(self, model_id: str, token: str, reason: str) -> bool:
        change = partial(end_fit, status="failed", error=reason)
        return self._if_held(model_id, lambda lease, _: lease.token == token, change)

    def cancel(self, name: str) -> str:
        def change(transaction: Transaction) -> str:
            record = ModelRecord.named(transaction, name)
            if not record.info.finished:
                end_fit(transaction, record, "cancelled")
            elif record.info.status != "cancelled":
                raise ConflictError(
                    f"The fit of {record.info.id} has already ended as {record.info.status}. "
                    "DELETE the model to remove it."
                )
            return record.info.id

        return transact(self._redis, change)

    def release(self, worker: str) -> None:
        """Queue again the fits of a worker that was told to stop. That costs them no attempt."""

        def change(transaction: Transaction, record: ModelRecord) -> None:
            record.info.attempts -= 1
            _requeue(transaction, record)

        for model_id in self._redis.hkeys(keys.RUNNING):
            self._if_held(model_id, lambda lease, _: lease.worker == worker, change)

    def recover(self) -> list[str]:
        """Queue again, or fail, each fit whose lease ran out. Returns their ids."""

        def change(transaction: Transaction, record: ModelRecord) -> None:
            if record.info.attempts < MAX_ATTEMPTS:
                _requeue(transaction, record)
                return
            reason = (
                f"The process running this fit died or froze on each of {MAX_ATTEMPTS} attempts, last while "
                f"{record.info.progress.stage}. The usual cause is too little memory: give the worker more, "
                "or lower `rank`."
            )
            end_fit(transaction, record, "failed", reason)

        running = self._redis.hkeys(keys.RUNNING)
        return [fit for fit in running if self._if_held(fit, lambda lease, now: lease.until < now, change)]

    def unannounced(self) -> int:
        """How many more fits are queued than the broker has messages."""
        return max(0, self._redis.hlen(keys.QUEUED) - self._redis.llen(keys.BROKER))

    def fail_queued(self, reason: str) -> None:
        def change(transaction: Transaction) -> None:
            for model_id in transaction.hgetall(keys.QUEUED):
                if record := ModelRecord.find(transaction, model_id):
                    end_fit(transaction, record, "failed", reason)

        transact(self._redis, change)

    def _any_silent(self, transaction: Transaction) -> bool:
        running = (ModelRecord.find(self._redis, model_id) for model_id in self._redis.hkeys(keys.RUNNING))
        recent = self._lease_end(transaction) - SILENCE_SECONDS
        return any(record and record.lease and record.lease.until < recent for record in running)

    def _if_held(self, model_id: str, accept: Callable[[Lease, float], bool], change: Change) -> bool:
        def fenced(transaction: Transaction) -> bool:
            record = ModelRecord.find(transaction, model_id)
            if record is None or record.lease is None or not accept(record.lease, transaction.now):
                return False
            change(transaction, record)
            return True

        return transact(self._redis, fenced)

    def _lease_end(self, transaction: Transaction) -> float:
        return transaction.now + self._settings.lease_seconds


def _requeue(transaction: Transaction, record: ModelRecord) -> None:
    record.info.status, record.lease = "queued", None
    record.info.progress = Progress(stage="queued", fraction=0)
    put(transaction, record)
