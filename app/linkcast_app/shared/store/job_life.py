"""The life of a job, of whatever kind: queued, running under a lease, and ended exactly once.

The record is the truth. Celery's messages only wake a worker, which then claims the next queued job, so a
message that is lost or doubled neither loses nor doubles a job.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import BaseModel

from linkcast.schema.resources import NetworkSummary, Progress
from linkcast_app.shared.service_errors import ConflictError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import AliasMovedError
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.job_queue import in_turn, note_turn
from linkcast_app.shared.store.record_writes import end_job, put, raise_format
from linkcast_app.shared.store.records import (
    Blob,
    EstimationRecord,
    JobRecord,
    Lease,
    ModelRecord,
    NetworkRecord,
    job_class,
    with_result,
)
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_records import ask_for_lists
from linkcast_app.shared.store.transaction import Transaction, transact
from linkcast_app.shared.store.turns import NO_OFFER, Offer, offer_alias

MAX_ATTEMPTS = 3
# A live attempt renews its lease at least twice in this time.
SILENCE_SECONDS = 1.0

Change = Callable[[Transaction, JobRecord], None]


class Jobs:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis = redis
        self._settings = settings
        self._status = status

    def claim(self, token: str, worker: str, most_work: float | None = None) -> JobRecord | None:
        """Take the next queued job, if there is one; with `most_work`, the next that can be a guest.

        While a running job is silent, none is taken: its worker may be dead, and then that job must go first.
        """

        def change(transaction: Transaction) -> JobRecord | None:
            if self._any_silent(transaction):
                return None
            for job_id in in_turn(self._redis):
                record = _find(transaction, job_id)
                if record and record.info.status == "queued" and _may_go(record, most_work, transaction.now):
                    raise_format(transaction)
                    record.info.status = "running"
                    record.info.attempts += 1
                    record.info.progress = Progress(stage="starting", fraction=0)
                    record.lease = Lease(token=token, worker=worker, until=self._lease_end(transaction))
                    if isinstance(record, ModelRecord) and (record.refit or _is_challenger(record)):
                        record.champion = record.champion or _holder(transaction, record)
                    note_turn(transaction, record.project)
                    put(transaction, record)
                    return record
            return None

        return transact(self._redis, change)

    def renew(self, job_id: str, token: str, progress: Progress) -> bool:
        """Extend the lease. Like `finish` and `fail`, returns False if the attempt no longer holds it."""

        def change(transaction: Transaction, record: JobRecord) -> None:
            assert record.lease
            record.lease.until, record.info.progress = self._lease_end(transaction), progress
            put(transaction, record)

        return self._by_attempt(job_id, token, change)

    def finish(
        self,
        job_id: str,
        token: str,
        result: BaseModel,
        blob: Blob | None = None,
        indexes: Blob | None = None,
        offer: Offer = NO_OFFER,
    ) -> bool:
        """`result` is what the job found, and `blob` the model that a fit made."""

        def change(transaction: Transaction, record: JobRecord) -> None:
            record.info = with_result(record.info, result)
            if blob:
                publish(transaction, blob, self._status)
                record.blob = blob
            if indexes and isinstance(record, ModelRecord):
                publish(transaction, indexes, None)
                record.indexes = indexes
            if isinstance(record, ModelRecord):
                if _is_challenger(record) and _holder(transaction, record) != offer.champion:
                    raise AliasMovedError
                offer_alias(transaction, record, offer)
            elif isinstance(record, EstimationRecord):
                (model := ModelRecord.get(transaction, record.subject)).info.adopt(record.info)
                put(transaction, model)
            end_job(transaction, record, "ready")
            if blob and self._settings.store_lists:
                ask_for_lists(transaction, job_id)

        return self._by_attempt(job_id, token, change)

    def holder(self, fit: ModelRecord) -> str | None:
        """The model that the fit must be no worse than, if there is any."""
        return _holder(self._redis, fit) if _is_challenger(fit) else None

    def give_network(
        self, job_id: str, token: str, network: NetworkRecord, options: dict[str, Any], notes: list[str]
    ) -> bool:
        """To a refit, with the `options` that suit it. It is a fit like any other from then on."""

        def change(transaction: Transaction, record: JobRecord) -> None:
            assert isinstance(record, ModelRecord)
            if record.info.network is None:
                publish(transaction, network.blob, self._status)
                put(transaction, network)
                info = record.info
                info.network, info.notes = network.info.id, [*notes, *network.info.notes]
                info.options |= options
                info.network_summary = NetworkSummary(**dict(network.info))
                put(transaction, record)

        return self._by_attempt(job_id, token, change)

    def fail(self, job_id: str, token: str, reason: str) -> bool:
        change = partial(end_job, status="failed", error=reason)
        return self._by_attempt(job_id, token, change)

    def cancel_fit(self, name: str) -> str:
        def change(transaction: Transaction) -> str:
            record = ModelRecord.named(transaction, self._status.project, name)
            if not record.info.finished:
                end_job(transaction, record, "cancelled")
            elif record.info.status != "cancelled":
                raise ConflictError(
                    f"The fit of {record.info.id} has already ended as {record.info.status}. "
                    "DELETE the model to remove it."
                )
            return record.info.id

        return transact(self._redis, change)

    def release(self, worker: str) -> None:
        """Queue again the jobs of a worker that was told to stop. That costs them no attempt."""

        def change(transaction: Transaction, record: JobRecord) -> None:
            record.info.attempts -= 1
            _requeue(transaction, record)

        for job_id in self._redis.hkeys(keys.RUNNING):
            self._if_held(job_id, lambda lease, _: lease.worker == worker, change)

    def recover(self) -> list[str]:
        """Queue again, or fail, each job whose lease ran out. Returns their ids."""

        def change(transaction: Transaction, record: JobRecord) -> None:
            if record.info.attempts < MAX_ATTEMPTS:
                _requeue(transaction, record)
                return
            reason = (
                f"The process running this {record.job} died or froze on each of {MAX_ATTEMPTS} attempts, "
                f"last while {record.info.progress.stage}. The usual cause is too little memory: give the "
                f"worker more, or {record.to_save_memory}."
            )
            end_job(transaction, record, "failed", reason)

        running = self._redis.hkeys(keys.RUNNING)
        return [job for job in running if self._if_held(job, lambda lease, now: lease.until < now, change)]

    def queued(self) -> int:
        return self._redis.hlen(keys.QUEUED)

    def running(self) -> int:
        return self._redis.hlen(keys.RUNNING)

    def announced(self) -> int:
        """The messages that wait in the broker."""
        return self._redis.llen(keys.BROKER)

    def fail_queued(self, reason: str) -> None:
        def change(transaction: Transaction) -> None:
            for job_id in transaction.hgetall(keys.QUEUED):
                if record := _find(transaction, job_id):
                    end_job(transaction, record, "failed", reason)

        transact(self._redis, change)

    def _any_silent(self, transaction: Transaction) -> bool:
        running = (_find(self._redis, job_id) for job_id in self._redis.hkeys(keys.RUNNING))
        recent = self._lease_end(transaction) - SILENCE_SECONDS
        return any(record and record.lease and record.lease.until < recent for record in running)

    def _by_attempt(self, job_id: str, token: str, change: Change) -> bool:
        return self._if_held(job_id, lambda lease, _: lease.token == token, change)

    def _if_held(self, job_id: str, accept: Callable[[Lease, float], bool], change: Change) -> bool:
        def fenced(transaction: Transaction) -> bool:
            record = _find(transaction, job_id)
            if record is None or record.lease is None or not accept(record.lease, transaction.now):
                return False
            change(transaction, record)
            return True

        return transact(self._redis, fenced)

    def _lease_end(self, transaction: Transaction) -> float:
        return transaction.now + self._settings.lease_seconds


def _find(source: Any, job_id: str) -> JobRecord | None:
    return job_class(job_id).find(source, job_id)


def _is_challenger(fit: ModelRecord) -> bool:
    return fit.info.options.get("promote") == "if_no_worse"


def _holder(source: Any, fit: ModelRecord) -> str | None:
    return source.hget(keys.ALIASES, keys.alias(fit.project, fit.info.options.get("alias") or "@"))


def _may_go(record: JobRecord, most_work: float | None, now: float) -> bool:
    """A guest is one that no free worker has come for, and that has not brought a process down before."""
    if most_work is None:
        return True
    has_waited = now - record.info.created_at.timestamp() > SILENCE_SECONDS
    return has_waited and record.info.attempts == 0 and record.work is not None and record.work <= most_work


def _requeue(transaction: Transaction, record: JobRecord) -> None:
    record.queue_again()
    note_turn(transaction, record.project, is_owed=True)
    put(transaction, record)
