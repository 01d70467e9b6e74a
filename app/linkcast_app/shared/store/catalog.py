"""Networks, models and evaluations: adding, finding, listing and deleting them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

from linkcast.schema.errors import Sentence, literal, option
from linkcast.schema.resources import (
    MODEL_ID,
    EstimationInfo,
    EvaluationInfo,
    JobInfo,
    ModelInfo,
    NetworkInfo,
    Page,
    Progress,
)
from linkcast_app.shared.service_errors import ConflictError, NotFoundError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import aliases_of, remove_alias
from linkcast_app.shared.store.blobs import publish
from linkcast_app.shared.store.job_queue import check_queue, in_turn
from linkcast_app.shared.store.receipts import Receipt, made_by, put_receipt
from linkcast_app.shared.store.record_writes import jobs_on, put, raise_format, remove, remove_model
from linkcast_app.shared.store.records import (
    EstimationRecord,
    EvaluationRecord,
    JobRecord,
    ModelRecord,
    NetworkRecord,
    Stored,
    job_class,
    moment,
    new_id,
    record_class,
    require_ready,
)
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_records import ask_for_lists
from linkcast_app.shared.store.transaction import Transaction, redis_time, transact
from linkcast_app.shared.store.turns import NO_OFFER, Offer, offer_alias

Listed = TypeVar("Listed", NetworkRecord, ModelRecord, EvaluationRecord)

# For so long a failed estimation is reported, and not tried again.
_FAILURE_SECONDS = 60
_NO_WORKER = f"No worker is alive, so this {{job}} is waiting. Start one with {literal('linkcast worker')}."


class Catalog:
    def __init__(self, redis: Any, settings: Settings, status: StoreStatus) -> None:
        self._redis = redis
        self._settings = settings
        self._status, self._project = status, status.project

    def add(self, *records: Stored, receipt: Receipt | None, offer: Offer = NO_OFFER) -> str:
        """Store all the records or none. Returns the id of the last, or of what the receipt already made."""
        last = records[-1].info.id

        def change(transaction: Transaction) -> str:
            if transaction.hget(records[-1].key, last):
                return last
            if earlier := made_by(transaction, receipt):
                return earlier
            raise_format(transaction)
            for record in records:
                record.project = self._project
                for blob in filter(None, record.blobs):
                    publish(transaction, blob, self._status if blob is record.blob else None)
                if isinstance(record, JobRecord):
                    self._admit(transaction, record, offer, subject_is_stored=len(records) == 1)
                put(transaction, record)
            put_receipt(transaction, receipt, last)
            return last

        return transact(self._redis, change)

    def _admit(
        self, transaction: Transaction, record: JobRecord, offer: Offer, subject_is_stored: bool
    ) -> None:
        if record.info.status == "queued":
            check_queue(transaction, self._settings, self._project)
            if subject_is_stored:
                record_class(record.subject).get(transaction, record.subject, self._project)
            return
        assert isinstance(record, ModelRecord)
        offer_alias(transaction, record, offer)
        if self._settings.store_lists:
            ask_for_lists(transaction, record.info.id)

    def check_queue(self) -> None:
        check_queue(self._redis, self._settings, self._project)

    def made_by(self, receipt: Receipt | None) -> str | None:
        return made_by(self._redis, receipt)

    def exists(self, record_id: str) -> bool:
        return self._redis.hexists(record_class(record_id).key, record_id)

    def job(self, job_id: str) -> JobInfo:
        if (kind := job_class(job_id)) is ModelRecord:
            return self.model(job_id)
        self._place_in_queue([record := kind.get(self._redis, job_id, self._project)])
        return record.info

    def stamps(self, job_ids: list[str]) -> list[object]:
        """For each job, what changes when its info does."""
        pipeline = self._redis.pipeline(transaction=False)
        for job_id in job_ids:
            pipeline.hget(job_class(job_id).key, job_id)
        *texts, queued = pipeline.hkeys(keys.QUEUED).execute()
        waiting = set(queued).intersection(job_ids)
        places = {job_id: place for place, job_id in enumerate(in_turn(self._redis))} if waiting else {}
        is_stranded = bool(waiting) and not self._status.workers()
        return [
            (text, job_id in waiting and (places.get(job_id), is_stranded))
            for job_id, text in zip(job_ids, texts, strict=True)
        ]

    def newest_ready(self) -> str | None:
        """The id of one of the project's latest models that is ready."""
        records, _ = self._page(ModelRecord, keys.index(keys.MODELS, self._project), 10, None)
        return next((record.info.id for record in records if record.info.status == "ready"), None)

    def network(self, network_id: str) -> NetworkRecord:
        return NetworkRecord.get(self._redis, network_id, self._project)

    def networks(self, limit: int, cursor: str | None) -> Page[NetworkInfo]:
        records, following = self._page(
            NetworkRecord, keys.index(keys.NETWORKS, self._project), limit, cursor
        )
        return Page[NetworkInfo](items=[record.info for record in records], next=following)

    def delete_network(self, network_id: str) -> None:
        def change(transaction: Transaction) -> None:
            record = NetworkRecord.get(transaction, network_id, self._project)
            if users := jobs_on(transaction, network_id):
                raise ConflictError(
                    f"Network {network_id} is being fitted by {', '.join(users)}. Wait for the fit or cancel "
                    "it; a ready model no longer needs its network."
                )
            remove(transaction, record)

        transact(self._redis, change)

    def model_record(self, model_id: str) -> ModelRecord:
        """Of any project."""
        return ModelRecord.get(self._redis, model_id)

    def ready_model(self, name: str) -> ModelRecord:
        return require_ready(ModelRecord.named(self._redis, self._project, name))

    def model(self, name: str) -> ModelInfo:
        return self._described([ModelRecord.named(self._redis, self._project, name)])[0]

    def models(self, limit: int, cursor: str | None) -> Page[ModelInfo]:
        records, following = self._page(ModelRecord, keys.index(keys.MODELS, self._project), limit, cursor)
        return Page[ModelInfo](items=self._described(records), next=following)

    def delete_model(self, name: str, force: bool = False) -> None:
        def change(transaction: Transaction) -> None:
            record = ModelRecord.named(transaction, self._project, name)
            aliases = aliases_of(record, transaction.hgetall(keys.ALIASES))
            if aliases and not force:
                raise ConflictError(
                    f"Model {record.info.id} serves the alias {', '.join(aliases)}. Move or delete the alias "
                    f"first, or pass {option('force', 'true')} to delete both."
                )
            for alias in aliases:
                remove_alias(transaction, self._project, alias)
            remove_model(transaction, record)

        transact(self._redis, change)

    def evaluation(self, evaluation_id: str, model: str | None = None) -> EvaluationInfo:
        """With `model`, an id or alias, it must be an evaluation of that model."""
        record = self._evaluation(self._redis, evaluation_id, model)
        self._place_in_queue([record])
        return record.info

    def evaluations(self, model: str, limit: int, cursor: str | None) -> Page[EvaluationInfo]:
        index = keys.evaluations_of(ModelRecord.named(self._redis, self._project, model).info.id)
        records, following = self._page(EvaluationRecord, index, limit, cursor)
        self._place_in_queue(records)
        return Page[EvaluationInfo](items=[record.info for record in records], next=following)

    def delete_evaluation(self, evaluation_id: str, model: str) -> None:
        def change(transaction: Transaction) -> None:
            remove(transaction, self._evaluation(transaction, evaluation_id, model))

        transact(self._redis, change)

    def estimation(self, name: str) -> EstimationInfo:
        """The model's coefficients or, while they are pending, their job, which the first request queues."""

        def change(transaction: Transaction) -> EstimationRecord:
            model = require_ready(ModelRecord.named(transaction, self._project, name))
            if not model.info.coefficients_pending:
                given = dict(model.info) | {"model_id": model.info.id, "notes": [], "options": {}}
                return EstimationRecord(info=EstimationInfo(**given))
            if earlier := EstimationRecord.find(transaction, model.estimation or ""):
                ended = earlier.info.finished_at
                if ended is None or transaction.now < ended.timestamp() + _FAILURE_SECONDS:
                    return earlier
                remove(transaction, earlier)
            check_queue(transaction, self._settings, self._project)
            model.estimation = new_id("c")
            info = EstimationInfo(
                id=model.estimation,
                model_id=model.info.id,
                status="queued",
                progress=Progress(stage="queued", fraction=0),
                options={},
                created_at=moment(transaction.now),
                coefficients_pending=True,
            )
            put(transaction, model)
            put(transaction, job := EstimationRecord(info=info, project=self._project, work=model.work))
            return job

        self._place_in_queue([record := transact(self._redis, change)])
        return record.info

    def delete_expired(self) -> None:
        """Of every project."""
        for record_id in self._redis.zrangebyscore(keys.EXPIRY, 0, redis_time(self._redis)):
            # What is in use stays until a later sweep; another process may have deleted it already.
            with suppress(ConflictError, NotFoundError):
                own = Catalog(self._redis, self._settings, self._status)
                own._project = record_class(record_id).get(self._redis, record_id).project
                (own.delete_model if MODEL_ID.fullmatch(record_id) else own.delete_network)(record_id)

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
            record.info.aliases = aliases_of(record, aliases)
        return [record.info for record in records]

    def _place_in_queue(self, records: Sequence[JobRecord]) -> None:
        queued = [record for record in records if record.info.status == "queued"]
        if not queued:
            return
        waiting, is_stranded = in_turn(self._redis), not self._status.workers()
        for record in queued:
            record.info.queue_position = 1 + (
                waiting.index(record.info.id) if record.info.id in waiting else 0
            )
            if is_stranded:
                record.info.notes.insert(0, Sentence(_NO_WORKER.format(job=record.job), "no_worker"))

    def _evaluation(self, source: Any, evaluation_id: str, model: str | None) -> EvaluationRecord:
        model_id = None if model is None else ModelRecord.named(source, self._project, model).info.id
        record = EvaluationRecord.get(source, evaluation_id, self._project)
        if model_id not in (None, record.subject):
            raise NotFoundError(
                f"Evaluation {evaluation_id} is of model {record.subject}, not of {model}. It is at "
                f"/v1/models/{record.subject}/evaluations/{evaluation_id}."
            )
        return record
