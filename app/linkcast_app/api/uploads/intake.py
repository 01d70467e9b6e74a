"""What the routes that take uploads do: parse, check, and only then store. Each `add_` returns the new id."""

import io
import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

from linkcast.fitting.cost_estimates import estimate_fit_work
from linkcast.model.evaluating import TestLinks, check_comparable, read_test_links
from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.network.summary import summary_of
from linkcast.readers import preview_network, read_network, revise_network
from linkcast.schema.access import BackupContents
from linkcast.schema.errors import InputError, option
from linkcast.schema.evaluations import EvaluationOptions
from linkcast.schema.options import FitOptions
from linkcast.schema.resources import (
    EvaluationInfo,
    ModelInfo,
    ModelOptions,
    NetworkSummary,
    Preview,
    Progress,
)
from linkcast_app.api.request_schemas import (
    EvaluationRequest,
    FitRequest,
    ModelFileRequest,
    NetworkRequest,
    RestoreRequest,
    RevisionRequest,
    UploadAndFitRequest,
    check_k,
)
from linkcast_app.api.uploads.bodies import Body, SpooledBody
from linkcast_app.shared.admission import admit
from linkcast_app.shared.served_models import index_draft, mapped_model
from linkcast_app.shared.settings import MIB, ReadLimits, Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasMovedError
from linkcast_app.shared.store.receipts import Receipt
from linkcast_app.shared.store.records import (
    Blob,
    EvaluationRecord,
    ModelRecord,
    NetworkRecord,
    Stored,
    moment,
    network_info,
    new_id,
    queued_model_info,
    with_result,
)
from linkcast_app.shared.store.turns import NO_OFFER
from linkcast_app.shared.takeovers import offer_of

Outcome = TypeVar("Outcome", str, Preview, BackupContents)
Action = Callable[[Store, Body, Receipt | None], Outcome]

# Parsers hold Python's lock for long stretches of a larger body, which would stall every other request.
_LARGEST_IN_THREAD = 8 * MIB


@dataclass(frozen=True)
class Submission(Generic[Outcome]):
    action: Action[Outcome]
    body: SpooledBody
    route: str
    idempotency_key: str | None

    @property
    def is_large(self) -> bool:
        return self.body.path.stat().st_size > _LARGEST_IN_THREAD

    def accept(self, store: Store) -> Outcome | str:
        if not self.is_large:
            return self._run(store)
        spawn = multiprocessing.get_context("spawn")
        try:
            with ProcessPoolExecutor(1, spawn, initializer=_end_with_parent) as process:
                return process.submit(self._run_apart, store.settings, store.project).result()
        except BrokenProcessPool as error:
            raise MemoryError from error

    def _run_apart(self, settings: Settings, project: str) -> Outcome | str:
        (store := Store(settings, project)).blobs.page_to_copies()
        return self._run(store)

    def _run(self, store: Store) -> Outcome | str:
        body, receipt = self.body.parse(), None
        if self.idempotency_key:
            receipt = Receipt.of(store.project, self.route, self.idempotency_key, self.body.fingerprint(body))
        return store.catalog.made_by(receipt) or self.action(store, body, receipt)


def _end_with_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def preview(_store: Store, body: Body, _receipt: Receipt | None) -> Preview:
    return preview_network(**_reading_arguments(body.read(NetworkRequest)))


def add_network(store: Store, body: Body, receipt: Receipt | None) -> str:
    request = body.read(NetworkRequest)
    network = read_network(**_reading_arguments(request))
    with store.blobs.draft(network.save) as blob:
        return store.catalog.add(_network_record(network, blob, request.expires_in), receipt=receipt)


def add_revision(network_id: str, store: Store, body: Body, receipt: Receipt | None) -> str:
    earlier = store.catalog.network(network_id)
    request = body.read(RevisionRequest)
    changes = {name: value for name, value in request if value and name != "expires_in"}
    network = revise_network(store.blobs.load(earlier, Network.load), limits=ReadLimits(), **changes)
    with store.blobs.draft(network.save) as blob:
        record = _network_record(network, blob, request.expires_in)
        record.info.revision_of, record.holds = network_id, earlier.holds
        return store.catalog.add(record, receipt=receipt)


def add_fit(store: Store, body: Body, receipt: Receipt | None) -> str:
    if ("network" in body) == ("edges" in body):
        raise InputError(
            f"Give either {option('network')}, the id of a stored network, or {option('edges')} to upload "
            "one."
        )
    if "network" in body:
        stored = body.read(FitRequest)
        record = store.catalog.network(stored.network)
        store.catalog.check_queue()
        # A model holds its network, so it needs at least that much room.
        store.status.check_room(record.blob.size)
        options, work = _checked_options(store, stored, store.blobs.map(record, Network._mapped))
        return store.catalog.add(_queued(record, options, work, owns_network=False), receipt=receipt)
    request = body.read(UploadAndFitRequest)
    store.catalog.check_queue()
    network = read_network(**_reading_arguments(request))
    options, work = _checked_options(store, request, network)
    with store.blobs.draft(network.save, keep_copy=True) as blob:
        store.status.check_room(2 * blob.size)
        record = _network_record(network, blob, request.expires_in)
        return store.catalog.add(record, _queued(record, options, work, owns_network=True), receipt=receipt)


def add_model_file(store: Store, body: Body, receipt: Receipt | None) -> str:
    request = body.read(ModelFileRequest)
    content = request.file.content
    model = ServedModel.load(io.BytesIO(content) if isinstance(content, bytes) else content)
    options = ModelOptions(**dict(model.options), alias=request.alias, expires_in=request.expires_in)
    info = _model_info(None, summary_of(model.network), model.network.notes, options)
    with store.blobs.draft(model.save, keep_copy=True) as blob, index_draft(store, model) as indexes:
        record = ModelRecord(info=with_result(info, model.report), blob=blob, indexes=indexes)
        record.end("ready", time.time())
        while True:
            with suppress(AliasMovedError):
                return store.catalog.add(
                    record, receipt=receipt, offer=offer_of(store, record, model, NO_OFFER)
                )


def add_evaluation(model_name: str, store: Store, body: Body, receipt: Receipt | None) -> str:
    judged = store.catalog.ready_model(model_name)
    request = body.read(EvaluationRequest)
    options = EvaluationOptions(**{name: getattr(request, name) for name in EvaluationOptions.model_fields})
    check_k(max(options.k), store.settings)
    store.catalog.check_queue()
    network = mapped_model(store, judged).network
    against = request.against and store.catalog.ready_model(request.against)
    if against:
        check_comparable(network, mapped_model(store, against).network)
    test_links = read_test_links(network, request.links, request.non_links, options, limits=ReadLimits())
    with store.blobs.draft(test_links.save) as blob:
        info = EvaluationInfo(
            id=new_id("e"),
            model_id=judged.info.id,
            status="queued",
            progress=Progress(stage="queued", fraction=0),
            options=options.model_dump(mode="json") | ({"against": against.info.id} if against else {}),
            k=options.k,
            created_at=moment(time.time()),
        )
        return store.catalog.add(EvaluationRecord(info=info, blob=blob), receipt=receipt)


def restore(store: Store, body: Body, _receipt: Receipt | None) -> BackupContents:
    def check(record: Stored, file: IO[bytes]) -> object:
        return {NetworkRecord: Network, ModelRecord: ServedModel, EvaluationRecord: TestLinks}[
            type(record)
        ].load(file)  # type: ignore[attr-defined]

    content = body.read(RestoreRequest).file.content
    with io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as file:
        return store.restore(file, check)


def _reading_arguments(request: NetworkRequest) -> dict[str, Any]:
    given = {name: getattr(request, name) for name in NetworkRequest.model_fields if name != "expires_in"}
    return given | {"limits": ReadLimits()}


def _checked_options(store: Store, request: ModelOptions, network: Network) -> tuple[ModelOptions, float]:
    """With the work that the fit will be."""
    given: dict[str, Any] = {name: getattr(request, name) for name in ModelOptions.model_fields}
    if request.warm_start is not None:
        given["warm_start"] = store.catalog.ready_model(request.warm_start).info.id
    admit(store, network, fit_options := FitOptions.among(given))
    return ModelOptions(**given), estimate_fit_work(network, fit_options)


def _network_record(network: Network, blob: Blob, expires_in: float | None) -> NetworkRecord:
    return NetworkRecord(info=network_info(summary_of(network), network.notes, expires_in), blob=blob)


def _queued(network: NetworkRecord, options: ModelOptions, work: float, owns_network: bool) -> ModelRecord:
    return ModelRecord(
        info=_model_info(network.info.id, network.info, network.info.notes, options),
        work=work,
        holds=network.holds,
        owns_network=owns_network,
        network_made_at=network.info.created_at.timestamp(),
    )


def _model_info(
    network_id: str | None, summary: NetworkSummary, notes: list[str], options: ModelOptions
) -> ModelInfo:
    info = queued_model_info(new_id("m"), network_id, summary, options, time.time())
    info.notes = list(notes)
    return info
