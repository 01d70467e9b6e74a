"""Networks, models, evaluations and aliases: adding, finding, listing and deleting them."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from linkcast.schema.errors import InputError
from linkcast.schema.resources import MODEL_ID, Alias, EvaluationInfo, ModelInfo, NetworkInfo, Page
from linkcast_app.shared.service_errors import ConflictError, NotFoundError, QueueFullError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.record_writes import jobs_on, put, raise_format, remove, remove_evaluations
from linkcast_app.shared.store.records import (
    EvaluationRecord,
    JobRecord,
    ModelRecord,
    NetworkRecord,
    Stored,
    by_age,
    kind_of,
)
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_records import ask_for_lists
from linkcast_app.shared.store.transaction import Transaction, redis_time, transact

Listed = TypeVar("Listed", NetworkRecord, ModelRecord, EvaluationRecord)

_RECEIPT_SECONDS = 24 * 3600
_NO_WORKER = "No worker is alive, so this {job} is waiting. Start one with `linkcast worker`."


@dataclass(frozen=True)
class Receipt:
    """Digests of a request's Idempotency-Key and of its content."""

    key: str
    fingerprint: str


def require_ready(record: ModelRecord) -> ModelRecord:
    info = record.info
    if info.status == "ready":
        return record
    if info.finished:
        raise ConflictError(
            f"Model {info.id} is not ready: its fit ended as {info.status}. {info.error or 'Fit it again.'}"
        )
    raise ConflictError(
        f"Model {info.id} is not ready: it is {info.status}. GET /v1/models/{info.id}?wait=60 waits for it."
    )


class Catalog:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis = redis
        self._settings = settings
        self._status = status

    def add(self, *records: Stored, receipt: Receipt | None) -> str:
        """Store all the records or none. Returns the id of the last, or of what the receipt already made."""
        last = records[-1].info.id

        def change(transaction: Transaction) -> str:
            if transaction.hget(records[-1].key, last):
                return last
            if earlier := self.made_by(receipt, transaction):
                return earlier
            raise_format(transaction)
            for record in records:
                for blob in filter(None, record.blobs):
                    publish(transaction, blob, self._status if blob is record.blob else None)
                if isinstance(record, JobRecord):
                    self._admit(transaction, record, subject_is_stored=len(records) == 1)
                put(transaction, record)
            if receipt:
                key = keys.receipt(receipt.key)
                transaction.write("HSET", key, "fingerprint", receipt.fingerprint, "id", last)
                transaction.write("EXPIRE", key, _RECEIPT_SECONDS)
            return last

        return transact(self._redis, change)

    def _admit(self, transaction: Transaction, record: JobRecord, subject_is_stored: bool) -> None:
        if record.info.status == "queued":
            self.check_queue(transaction)
            if subject_is_stored:
                kind_of(record.subject).get(transaction, record.subject)
            return
        if alias := record.info.options.get("alias"):
            transaction.write("HSET", keys.ALIASES, alias, record.info.id)
        if self._settings.store_lists:
            ask_for_lists(transaction, record.info.id)

    def check_queue(self, transaction: Transaction | None = None) -> None:
        if (transaction or self._redis).hlen(keys.QUEUED) >= self._settings.max_queue:
            raise QueueFullError(
                f"The queue is full: {self._settings.max_queue} fits or evaluations are waiting. Try again "
                "later, add workers, or raise LINKCAST_MAX_QUEUE."
            )

    def made_by(self, receipt: Receipt | None, transaction: Transaction | None = None) -> str | None:
        """The id of what an earlier request with this receipt made, if that still exists."""
        if receipt is None:
            return None
        source, key = transaction or self._redis, keys.receipt(receipt.key)
        made = source.hget(key, "id")
        if made is None or not self.exists(made):
            return None
        if source.hget(key, "fingerprint") != receipt.fingerprint:
            raise InputError(
                f"This Idempotency-Key was used for a different request, which made {made}. Send a new key."
            )
        return made

    def exists(self, record_id: str) -> bool:
        return self._redis.hexists(kind_of(record_id).key, record_id)

    def network(self, network_id: str) -> NetworkRecord:
        return NetworkRecord.get(self._redis, network_id)

    def networks(self, limit: int, cursor: str | None) -> Page[NetworkInfo]:
        records, following = self._page(NetworkRecord, keys.index(keys.NETWORKS), limit, cursor)
        return Page[NetworkInfo](items=[record.info for record in records], next=following)

    def delete_network(self, network_id: str) -> None:
        def change(transaction: Transaction) -> None:
            record = NetworkRecord.get(transaction, network_id)
            if users := jobs_on(transaction, network_id):
                raise ConflictError(
                    f"Network {network_id} is being fitted by {', '.join(users)}. Wait for the fit or cancel "
                    "it; a ready model no longer needs its network."
                )
            remove(transaction, record)

        transact(self._redis, change)

    def model_record(self, model_id: str) -> ModelRecord:
        return ModelRecord.get(self._redis, model_id)

    def ready_model(self, name: str) -> ModelRecord:
        return require_ready(ModelRecord.named(self._redis, name))

    def model(self, name: str) -> ModelInfo:
        return self._described([ModelRecord.named(self._redis, name)])[0]

    def models(self, limit: int, cursor: str | None) -> Page[ModelInfo]:
        records, following = self._page(ModelRecord, keys.index(keys.MODELS), limit, cursor)
        return Page[ModelInfo](items=self._described(records), next=following)

    def delete_model(self, name: str, force: bool = False) -> None:
        def change(transaction: Transaction) -> None:
            record = ModelRecord.named(transaction, name)
            aliases = _aliases_of(record.info.id, transaction.hgetall(keys.ALIASES))
            if aliases and not force:
                raise ConflictError(
                    f"Model {record.info.id} serves the alias {', '.join(aliases)}. Move or delete the alias "
                    "first, or pass force=true to delete both."
                )
            for alias in aliases:
                transaction.write("HDEL", keys.ALIASES, alias)
            remove_evaluations(transaction, record.info.id)
            remove(transaction, record)

        transact(self._redis, change)

    def evaluation(self, evaluation_id: str, model: str | None = None) -> EvaluationInfo:
        """With `model`, an id or alias, it must be an evaluation of that model."""
        record = _evaluation(self._redis, evaluation_id, model)
        self._place_in_queue([record])
        return record.info

    def evaluations(self, model: str, limit: int, cursor: str | None) -> Page[EvaluationInfo]:
        index = keys.evaluations_of(ModelRecord.named(self._redis, model).info.id)
        records, following = self._page(EvaluationRecord, index, limit, cursor)
        self._place_in_queue(records)
        return Page[EvaluationInfo](items=[record.info for record in records], next=following)

    def delete_evaluation(self, evaluation_id: str, model: str) -> None:
        def change(transaction: Transaction) -> None:
            remove(transaction, _evaluation(transaction, evaluation_id, model))

        transact(self._redis, change)

    def delete_expired(self) -> None:
        for record_id in self._redis.zrangebyscore(keys.EXPIRY, 0, redis_time(self._redis)):
            # What is in use stays until a later sweep; another process may have deleted it already.
            with suppress(ConflictError, NotFoundError):
                (self.delete_model if MODEL_ID.fullmatch(record_id) else self.delete_network)(record_id)

    def set_alias(self, name: str, model: str) -> Alias:
        def change(transaction: Transaction) -> Alias:
            model_id = require_ready(ModelRecord.named(transaction, model)).info.id
            transaction.write("HSET", keys.ALIASES, name, model_id)
            return Alias(name=name, model=model_id)

        return transact(self._redis, change)

    def alias(self, name: str) -> Alias:
        model_id = self._redis.hget(keys.ALIASES, name)
        if model_id is None:
            raise _no_alias(name)
        return Alias(name=name, model=model_id)

    def aliases(self, limit: int, cursor: str | None) -> Page[Alias]:
        stored = sorted(self._redis.hgetall(keys.ALIASES).items())
        items = [Alias(name=name, model=model) for name, model in stored if name > (cursor or "")]
        return Page[Alias](items=items[:limit], next=items[limit - 1].name if len(items) > limit else None)

    def aliased(self) -> set[str]:
        """The ids of the models that have an alias."""
        return set(self._redis.hvals(keys.ALIASES))

    def delete_alias(self, name: str) -> None:
        if not self._redis.hdel(keys.ALIASES, name):
            raise _no_alias(name)

    def _page(
        self, kind: type[Listed], index: str, limit: int, cursor: str | None
    ) -> tuple[list[Listed], str | None]:
        newest = f"({cursor}" if cursor else "+"
        ids = self._redis.zrevrangebylex(index, newest, "-", start=0, num=limit + 1)
        texts = self._redis.hmget(kind.key, ids[:limit]) if ids else []
        return [kind.parse(text) for text in texts if text], ids[limit - 1] if len(ids) > limit else None

    def _described(self, records: list[ModelRecord]) -> list[ModelInfo]:
        """The records' models, with what is true of them now but is not part of a record."""
        aliases = self._redis.hgetall(keys.ALIASES)
        self._place_in_queue(records)
        for record in records:
            record.info.aliases = _aliases_of(record.info.id, aliases)
        return [record.info for record in records]

    def _place_in_queue(self, records: Sequence[JobRecord]) -> None:
        queued = [record for record in records if record.info.status == "queued"]
        if not queued:
            return
        waiting, is_stranded = sorted(map(by_age, self._redis.hkeys(keys.QUEUED))), not self._status.workers()
        for record in queued:
            record.info.queue_position = 1 + bisect_left(waiting, by_age(record.info.id))
            if is_stranded:
                record.info.notes.append(_NO_WORKER.format(job=record.job))


def _evaluation(source: Any, evaluation_id: str, model: str | None) -> EvaluationRecord:
    model_id = None if model is None else ModelRecord.named(source, model).info.id
    record = EvaluationRecord.get(source, evaluation_id)
    if model_id not in (None, record.subject):
        raise NotFoundError(
            f"Evaluation {evaluation_id} is of model {record.subject}, not of {model}. It is at "
            f"/v1/models/{record.subject}/evaluations/{evaluation_id}."
        )
    return record


def _aliases_of(model_id: str, aliases: dict[str, str]) -> list[str]:
    return sorted(name for name, model in aliases.items() if model == model_id)


def _no_alias(name: str) -> NotFoundError:
    return NotFoundError(f"There is no alias {name!r}. GET /v1/aliases lists them.")
