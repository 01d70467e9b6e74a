"""The stored records."""

import json
import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Self, TypeVar

from pydantic import AliasChoices, BaseModel, Field

from linkcast.schema.errors import as_sentence, mention, option, quoted
from linkcast.schema.resources import (
    MODEL_ID,
    EstimationInfo,
    EvaluationInfo,
    JobInfo,
    ModelInfo,
    ModelOptions,
    NetworkInfo,
    NetworkSummary,
    Progress,
    Status,
)
from linkcast_app.shared.service_errors import ConflictError, NotFoundError, UnreadableError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.marks import Backlog, Mark

# Format 2 adds evaluations, and format 3 a model's steps, indexes and lists, and files outside Redis. A
# reader of an earlier format would delete a model and leave those behind. Format 4 adds aliases' changes,
# which it would ignore, and projects, which it would show to each other. Format 5 keeps revocations, of
# which it would leave no trace, and what an alias carries over or has discarded, which it would bring back.
STORE_FORMAT = 5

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


def check_store_format(source: Any) -> int:
    check_format(version := int(source.hget(keys.META, "format") or 0), "The store")
    return version


def network_info(summary: NetworkSummary, notes: list[str], expires_in: float | None = None) -> NetworkInfo:
    now = time.time()
    expires_at = moment(now + expires_in) if expires_in else None
    return NetworkInfo(
        **dict(summary), id=new_id("n"), notes=notes, created_at=moment(now), expires_at=expires_at
    )


def queued_model_info(
    model_id: str, network_id: str | None, summary: NetworkSummary, options: ModelOptions, now: float
) -> ModelInfo:
    return ModelInfo(
        id=model_id,
        network=network_id,
        network_summary=summary,
        status="queued",
        progress=Progress(stage="queued", fraction=0),
        options=options.model_dump(mode="json"),
        created_at=moment(now),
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
    project: str = keys.DEFAULT_PROJECT


class Holds(BaseModel):
    """The changes that a network has, since a refit made it or one that it was revised from."""

    log: str
    through: Mark


class Refit(Holds):
    base: str
    """The id of the model whose network it starts from."""
    backlog: Backlog


class Lease(BaseModel):
    """One attempt's hold on a job. Only a write that carries its token counts."""

    token: str
    worker: str
    until: float


class WorkerRecord(BaseModel):
    until: float
    fit_bytes: int
    concurrency: int = 1
    is_on_redis_machine: bool = False
    trouble: str | None = None
    """Why it takes no work, if it cannot use LINKCAST_FILES_URL."""


class Record(BaseModel):
    key: ClassVar[str]
    noun: ClassVar[str]

    format: int = STORE_FORMAT
    project: str = keys.DEFAULT_PROJECT

    def stamped_json(self) -> str:
        self.format = STORE_FORMAT
        return self.model_dump_json()

    @property
    def index(self) -> str:
        """The sorted set that lists the record."""
        return keys.index(self.key, self.project)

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
    def get(cls, source: Any, record_id: str, project: str | None = None) -> Self:
        """With a `project`, another's record is as missing as one that never was."""
        record = cls.find(source, record_id)
        if record is None or project not in (None, record.project):
            raise cls.missing(record_id)
        return record

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        listing = mention("route", f"list_{cls.noun}s", f"GET /v1/{cls.noun}s")
        return NotFoundError(f"There is no {cls.noun} {record_id!r}. {listing} lists them.")


class NetworkRecord(Record):
    key = keys.NETWORKS
    noun = "network"

    info: NetworkInfo
    blob: Blob
    holds: Holds | None = None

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

    def queue_again(self) -> None:
        self.info.status, self.lease = "queued", None
        self.info.progress = Progress(stage="queued", fraction=0)

    def end(self, status: Status, now: float, error: str | None = None) -> None:
        info = self.info
        info.status, info.error, self.lease = status, error and as_sentence(error, "failed"), None
        info.progress = Progress(stage=status, fraction=1 if status == "ready" else info.progress.fraction)
        info.finished_at = moment(now)


class ModelRecord(JobRecord):
    """A fit. Its blob is the model, once that is ready."""

    key = keys.MODELS
    noun = "model"
    job = "fit"
    tally_prefix = ""
    to_save_memory = f"lower {option('rank')}"
    to_save_time = f"Give {option('rank')} and {option('nuclear_norm')} to skip the tuning"

    info: ModelInfo
    indexes: Blob | None = None
    lists: Blob | None = None
    why_no_lists: str | None = None
    holds: Holds | None = None
    refit: Refit | None = None
    owns_network: bool = False
    """Whether its network was made for it alone, and so goes when its alias clears it away."""
    network_made_at: float | None = None
    estimation: str | None = None
    """The id of the latest job for its pending coefficients."""
    champion: str | None = Field(None, validation_alias=AliasChoices("champion", "rival"))
    """The model that had the alias when the fit began, if they are compared. `rival` in format 4."""

    @property
    def made_at(self) -> float:
        """When its network was uploaded, or at the latest."""
        return self.network_made_at or self.info.created_at.timestamp()

    @property
    def blobs(self) -> list[Blob | None]:
        return [self.blob, self.indexes, self.lists]

    @property
    def subject(self) -> str:
        return self.info.network or (self.refit.base if self.refit else "")

    @classmethod
    def named(cls, source: Any, project: str, name: str) -> Self:
        """The model with this id or alias."""
        if MODEL_ID.fullmatch(name):
            return cls.get(source, name, project)
        tried = None
        # The alias may move, and its old model be deleted, between the two reads.
        while (model_id := source.hget(keys.ALIASES, keys.alias(project, name))) not in (None, tried):
            if record := cls.find(source, model_id):
                return record
            tried = model_id
        raise cls.missing(name)

    def end(self, status: Status, now: float, error: str | None = None) -> None:
        super().end(status, now, error)
        expires_in = self.info.options.get("expires_in")
        self.info.expires_at = moment(now + expires_in) if expires_in else None


class _JobOnModel(JobRecord):
    """A job that works on a ready model."""

    info: EvaluationInfo | EstimationInfo

    @property
    def subject(self) -> str:
        return self.info.model_id

    @property
    def log_ids(self) -> dict[str, str]:
        return {"model": self.info.model_id} | super().log_ids


class EvaluationRecord(_JobOnModel):
    """An evaluation. Its blob is the test links, until it ends."""

    key = keys.EVALUATIONS
    noun = job = "evaluation"
    tally_prefix = "evaluations:"
    to_save_memory = f"lower {option('k')}"
    to_save_time = "Send the test links of fewer nodes"

    info: EvaluationInfo

    @property
    def index(self) -> str:
        return keys.evaluations_of(self.info.model_id)

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        listing = mention("route", "list_evaluations", "GET /v1/models/{model}/evaluations")
        return NotFoundError(f"The model has no evaluation {record_id!r}. {listing} lists them.")


class EstimationRecord(_JobOnModel):
    """The work on a model's pending coefficients, which go into the model's record. No backup needs it."""

    key = keys.ESTIMATIONS
    noun = job = "estimation"
    tally_prefix = "estimations:"
    to_save_memory = f"fit with fewer {option('covariates')}"
    to_save_time = f"Fit with fewer {option('covariates')}"

    info: EstimationInfo

    @classmethod
    def missing(cls, record_id: str) -> NotFoundError:
        return NotFoundError("The model was deleted while its coefficients were estimated.")


Stored = NetworkRecord | JobRecord


def require_ready(record: ModelRecord) -> ModelRecord:
    info = record.info
    if info.status == "ready":
        return record
    if info.finished:
        cause = f"its fit ended as {info.status}. {quoted(info.error or 'Fit it again.')}"
    else:
        waiting = mention("route", "get_model", f"GET /v1/models/{info.id}?wait=60", info.id)
        cause = f"it is {info.status}. {waiting} waits for it."
    raise ConflictError(f"Model {info.id} is not ready: {cause}", "not_ready")


def job_class(job_id: str) -> type[JobRecord]:
    kinds: dict[str, type[JobRecord]] = {"e_": EvaluationRecord, "c_": EstimationRecord}
    return kinds.get(job_id[:2], ModelRecord)


def record_class(record_id: str) -> type[Stored]:
    return NetworkRecord if record_id.startswith("n_") else job_class(record_id)
