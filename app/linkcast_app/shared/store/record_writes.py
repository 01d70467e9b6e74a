"""The writes that keep the store's indexes, counts and blobs in step with its records."""

import math

from linkcast.schema.resources import Status
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import drop
from linkcast_app.shared.store.records import (
    STORE_FORMAT,
    EstimationRecord,
    EvaluationRecord,
    JobRecord,
    ModelRecord,
    Stored,
    check_store_format,
)
from linkcast_app.shared.store.step_records import drop_steps
from linkcast_app.shared.store.transaction import Transaction
from linkcast_app.shared.store.turns import note_failed_refit

_FORMAT_THAT_FORGOT_REVOCATIONS = 4


def raise_format(transaction: Transaction) -> None:
    """The whole upgrade of an older store: its records are read as they are, and older versions keep out."""
    if check_store_format(transaction) == _FORMAT_THAT_FORGOT_REVOCATIONS:
        transaction.write("HSET", keys.META, keys.REVOKED_SINCE, math.ceil(transaction.now))
    transaction.write("HSET", keys.META, "format", STORE_FORMAT)


def put(transaction: Transaction, record: Stored) -> None:
    record_id = record.info.id
    transaction.write("HSET", record.key, record_id, record.stamped_json())
    transaction.write("ZADD", record.index, 0, record_id)
    if expires_at := getattr(record.info, "expires_at", None):
        transaction.write("ZADD", keys.EXPIRY, expires_at.timestamp(), record_id)
    if isinstance(record, JobRecord):
        for status, key in (("queued", keys.QUEUED), ("running", keys.RUNNING)):
            if record.info.status == status:
                transaction.write("HSET", key, record_id, record.subject)
            else:
                transaction.write("HDEL", key, record_id)
        if record.project != keys.DEFAULT_PROJECT:
            is_queued = record.info.status == "queued"
            transaction.write(
                "HSET" if is_queued else "HDEL", keys.JOB_PROJECTS, record_id, *[record.project] * is_queued
            )


def end_job(transaction: Transaction, record: JobRecord, status: Status, error: str | None = None) -> None:
    record.end(status, transaction.now, error)
    if isinstance(record, ModelRecord):
        drop_steps(transaction, record.info.id)
    else:
        drop(transaction, record.blob)
        record.blob = None
    if isinstance(record, ModelRecord) and record.refit and status != "ready":
        note_failed_refit(transaction, record)
    put(transaction, record)
    transaction.write("HINCRBY", keys.META, record.tally_prefix + status, 1)


def remove(transaction: Transaction, record: Stored) -> None:
    """A job that has not ended counts as cancelled."""
    if isinstance(record, JobRecord) and not record.info.finished:
        end_job(transaction, record, "cancelled")
    elif isinstance(record, ModelRecord):
        drop_steps(transaction, record.info.id)
    transaction.write("HDEL", record.key, record.info.id)
    transaction.write("ZREM", record.index, record.info.id)
    transaction.write("ZREM", keys.EXPIRY, record.info.id)
    for blob in record.blobs:
        drop(transaction, blob)


def remove_model(transaction: Transaction, record: ModelRecord) -> None:
    _remove_evaluations(transaction, record.info.id)
    if estimation := EstimationRecord.find(transaction, record.estimation or ""):
        remove(transaction, estimation)
    remove(transaction, record)


def _remove_evaluations(transaction: Transaction, model_id: str) -> None:
    index, unfinished = keys.evaluations_of(model_id), jobs_on(transaction, model_id)
    for evaluation_id in transaction.members(index):
        # One that has ended holds no blob, so it goes unread. Reading thousands would outlast the heartbeat
        # of a running one, and the transaction would start again without end.
        record = EvaluationRecord.find(transaction, evaluation_id) if evaluation_id in unfinished else None
        if record:
            remove(transaction, record)
        else:
            transaction.write("HDEL", keys.EVALUATIONS, evaluation_id)
    transaction.write("UNLINK", index)


def jobs_on(transaction: Transaction, subject: str) -> list[str]:
    """The ids of the queued and running jobs that work on this network or model."""
    jobs = transaction.hgetall(keys.QUEUED) | transaction.hgetall(keys.RUNNING)
    return sorted(job_id for job_id, needed in jobs.items() if needed == subject)
