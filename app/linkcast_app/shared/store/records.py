"""The stored records."""

import json
import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel

from linkcast.schema.resources import (
    MODEL_ID,
    EvaluationInfo,
    JobInfo,
    ModelInfo,
    NetworkInfo,
    Progress,
    Status,
)
from linkcast_app.shared.service_errors import NotFoundError, UnreadableError
from linkcast_app.shared.store import keys

# Format 2 adds evaluations, and format 3 a model's steps, indexes and lists, and files outside Redis. A
# reader of an earlier format would delete a model and leave those behind.
STORE_FORMAT = 3

Info = TypeVar("Info", bound=JobInfo)


def new_id(prefix: str) -> str:
    """An id that sorts by age."""
    return f"{prefix}_{time.time_ns() // 1000:013x}{secrets.token_hex(4)}"


def by_age(record_id: str) -> str:
    """The key that sorts ids of several kinds."""
    return record_id.partition("_")[2]


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def check_format(version: int, what: str) -> None:
    if version > STORE_FORMAT:
        raise UnreadableError(
            f"{what} has format {version}, and this version of Linkcast reads formats up to "
            f"{STORE_FORMAT}. Upgrade Linkcast to open it."
        )


def with_result(info: Info, result: BaseModel) -> Info:
    """The job with the result's fields at its top level, and the notes of both."""
    given = dict(result)
    merged = info.model_copy(update=given | {"notes": list(dict.fromkeys(info.notes + given["notes"]))})
    # A NaN would be stored as null, and the record could never be read again.
    return info.model_validate_json(merged.model_dump_json())


class Blob(BaseModel):
    """A file in chunks, with the CRC-32 of each."""

    id: str
    size: int
    checksums: list[int]
    outside: bool = False
    """Whether the chunks are at LINKCAST_FILES_URL."""


class Lease(BaseModel):
    """One attempt's hold on a job. Only a write that carries its token counts."""

    token: str
    worker: str
    until: float


class WorkerRecord(BaseModel):
    until: float
    fit_bytes: int
    concurrency: int = 1


class Record(BaseModel):
    key: ClassVar[str]
    noun: ClassVar[str]

    format: int = STORE_FORMAT

    @property
    def index(self) -> str:
        """The sorted set that lists the record."""
        return keys.index(self.key)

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

    @property
    def blobs(self) -> list[Blob | None]:
        return [self.blob]


class JobRecord(Record):
    """Work for a worker. Each kind adds its `info`, and what is below."""

    job: ClassVar[str]
    # What goes before a status, in the field of `keys.META` that counts the jobs that ended with it.
    tally_prefix: ClassVar[str]
    # What the user can change in a job that ran out of memory, and in one that ran out of time.
    to_save_memory: ClassVar[str]
    to_save_time: ClassVar[str]

    info: JobInfo
    blob: Blob | None = None
    lease: Lease | None = None
    work: float | None = None
    """About how much it is, where that is known."""

    @property
    def blobs(self) -> list[Blob | None]:
        return [self.blob]

    @property
    def subject(self) -> str:
        """The id of what the job works on."""
        raise NotImplementedError

    @property
    def log_ids(self) -> dict[str, str]:
        return {self.noun: self.info.id}

    def end(self, status: Status, now: float, error: str | None = None) -> None:
        info = self.info
        info.status, info.error, self.lease = status, error, None
        info.progress = Progress(stage=status, fraction=1 if status == "ready" else info.progress.fraction)
        info.finished_at = moment(now)


class ModelRecord(JobRecord):
    """A fit. Its blob is the model, once that is ready."""

    key = keys.MODELS
    noun = "model"
    job = "fit"
    tally_prefix = ""
    to_save_memory = "lower `rank`"
    to_save_time = "Give `rank` and `nuclear_norm` to skip the tuning"

    info: ModelInfo
    indexes: Blob | None = None
    lists: Blob | None = None
    why_no_lists: str | None = None

    @property
    def blobs(self) -> list[Blob | None]:
        return [self.blob, self.indexes, self.lists]

    @property
    def subject(self) -> str:
        return str(self.info.network)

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
        super().end(status, now, error)
        expires_in = self.info.options.get("expires_in")
        self.info.expires_at = moment(now + expires_in) if expires_in else None


class EvaluationRecord(JobRecord):
    """An evaluation. Its blob is the test links, until it ends."""

    key = keys.EVALUATIONS
    noun = job = "evaluation"
    tally_prefix = "evaluations:"
    to_save_memory = "lower `k`"
    to_save_time = "Send the test links of fewer nodes"

    info: EvaluationInfo

    @property
    def index(self) -> str:
        return keys.evaluations_of(self.info.model_id)

    @property
    def subject(self) -> str:
        return self.info.model_id

    @property
    def log_ids(self) -> dict[str, str]:
        return {"model": self.info.model_id} | super().log_ids

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        return NotFoundError(
            f"The model has no evaluation {record_id!r}. GET /v1/models/{{model}}/evaluations lists them."
        )


Stored = NetworkRecord | JobRecord


def job_kind(job_id: str) -> type[ModelRecord | EvaluationRecord]:
    return EvaluationRecord if job_id.startswith("e_") else ModelRecord


def kind_of(record_id: str) -> type[Stored]:
    return NetworkRecord if record_id.startswith("n_") else job_kind(record_id)
