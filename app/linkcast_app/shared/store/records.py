"""The stored records, and the writes that keep their indexes in step with them."""

import json
import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Self

from pydantic import BaseModel

from linkcast.schema.resources import MODEL_ID, ModelInfo, NetworkInfo, Progress, Status
from linkcast_app.shared.service_errors import NotFoundError, UnreadableError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.transaction import Transaction

STORE_FORMAT = 1


def new_id(prefix: str) -> str:
    """An id that sorts by age."""
    return f"{prefix}_{time.time_ns() // 1000:013x}{secrets.token_hex(4)}"


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def check_format(version: int, what: str) -> None:
    if version > STORE_FORMAT:
        raise UnreadableError(
            f"{what} has format {version}, and this version of Linkcast reads formats up to "
            f"{STORE_FORMAT}. Upgrade Linkcast to open it."
        )


class Blob(BaseModel):
    """A file in chunks, with the CRC-32 of each."""

    id: str
    size: int
    checksums: list[int]


class Lease(BaseModel):
    """One attempt's hold on a fit. Only a write that carries its token counts."""

    token: str
    worker: str
    until: float


class WorkerRecord(BaseModel):
    until: float
    fit_bytes: int


class Record(BaseModel):
    key: ClassVar[str]
    noun: ClassVar[str]

    format: int = STORE_FORMAT

    @classmethod
    def parse(cls, text: str) -> Self:
        document = json.loads(text)
        check_format(document["format"], f"This {cls.noun}")
        return cls.model_validate(document)

    @classmethod
    def find(cls, source: Any, record_id: str) -> Self | None:
        """`source` is a Redis client, or a transaction that then depends on the record."""
        text = source.hget(cls.key, record_id)
        return cls.parse(text) if text else None

    @classmethod
    def get(cls, source: Any, record_id: str) -> Self:
        record = cls.find(source, record_id)
        if record is None:
            raise cls.missing(record_id)
        return record

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        return NotFoundError(f"There is no {cls.noun} {record_id!r}. GET /v1/{cls.noun}s lists them.")


class NetworkRecord(Record):
    key = keys.NETWORKS
    noun = "network"

    info: NetworkInfo
    blob: Blob


class ModelRecord(Record):
    key = keys.MODELS
    noun = "model"

    info: ModelInfo
    blob: Blob | None = None
    lease: Lease | None = None

    @classmethod
    def named(cls, source: Any, name: str) -> Self:
        """The model with this id or alias."""
        if MODEL_ID.fullmatch(name):
            return cls.get(source, name)
        tried = None
        # The alias may move, and its old model be deleted, between the two reads.
        while (model_id := source.hget(keys.ALIASES, name)) not in (None, tried):
            if record := cls.find(source, model_id):
                return record
            tried = model_id
        raise cls.missing(name)

    def end(self, status: Status, now: float, error: str | None = None) -> None:
        info, expires_in = self.info, self.info.options.get("expires_in")
        info.status, info.error, self.lease = status, error, None
        info.progress = Progress(stage=status, fraction=1 if status == "ready" else info.progress.fraction)
        info.finished_at = moment(now)
        info.expires_at = moment(now + expires_in) if expires_in else None


def put(transaction: Transaction, record: NetworkRecord | ModelRecord) -> None:
    info = record.info
    transaction.write("HSETNX", keys.META, "format", STORE_FORMAT)
    transaction.write("HSET", record.key, info.id, record.model_dump_json())
    transaction.write("ZADD", keys.index(record.key), 0, info.id)
    if info.expires_at:
        transaction.write("ZADD", keys.EXPIRY, info.expires_at.timestamp(), info.id)
    if isinstance(info, ModelInfo):
        for status, key in (("queued", keys.QUEUED), ("running", keys.RUNNING)):
            if info.status == status:
                transaction.write("HSET", key, info.id, str(info.network))
            else:
                transaction.write("HDEL", key, info.id)


def end_fit(transaction: Transaction, record: ModelRecord, status: Status, error: str | None = None) -> None:
    record.end(status, transaction.now, error)
    put(transaction, record)
    transaction.write("HINCRBY", keys.META, status, 1)


def remove(transaction: Transaction, record: NetworkRecord | ModelRecord) -> None:
    transaction.write("HDEL", record.key, record.info.id)
    transaction.write("ZREM", keys.index(record.key), record.info.id)
    transaction.write("ZREM", keys.EXPIRY, record.info.id)
    if record.blob:
        transaction.write("UNLINK", keys.blob(record.blob.id))
        transaction.write("HINCRBY", keys.META, "bytes", -record.blob.size)
