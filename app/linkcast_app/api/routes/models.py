from collections.abc import AsyncIterator
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO, Annotated

import numpy as np
from fastapi import Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, ServerSentEvent

from linkcast.model.live import LiveModel
from linkcast.model.node_search import neighbourhood, search_nodes
from linkcast.schema.list_options import OverviewOptions
from linkcast.schema.resources import ModelInfo, Neighbourhood, NodeInfo, Overview, Page
from linkcast_app.api.openapi import body, errors, file_answer
from linkcast_app.api.problems import problem_for
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import DeleteModelQuery, NeighbourhoodQuery
from linkcast_app.api.request_schemas import FitRequest, ModelFileRequest, UploadAndFitRequest
from linkcast_app.api.routes.common import (
    NO_QUERY,
    Download,
    IdempotencyKey,
    ModelName,
    NodeSearch,
    Paging,
    asked_of,
    v1_router,
)
from linkcast_app.api.routes.waiting import Waiting, waited_for
from linkcast_app.api.uploads.intake import Action, add_fit, add_model_file
from linkcast_app.shared.service_errors import NotFoundError, ServiceError
from linkcast_app.shared.store.marks import START

router = v1_router("models")


async def _current(request: Request, model: ModelName) -> ModelInfo:
    service = service_of(request)
    info = await run_in_threadpool(service.store.catalog.model, model)
    if info.id != model and any("'" in note for note in info.notes):
        # The record must stay readable where the model's file is not.
        with suppress(ServiceError):
            if (await service.resolve(model)).last > START:
                _, loaded = await service.model(request, model)
                info.notes = (
                    loaded.without_removed(info.notes) if isinstance(loaded, LiveModel) else info.notes
                )
    request.state.model = info.id
    return info


async def _create(request: Request, response: Response, action: Action[str], key: str | None) -> ModelInfo:
    request.state.model = model_id = await service_of(request).accept(request, action, key)
    response.headers["Location"] = f"/v1/models/{model_id}"
    return await _current(request, model_id)


@router.post(
    "/models",
    status_code=202,
    responses=errors(404, 409, 413, 429, 507),
    openapi_extra=body(FitRequest, UploadAndFitRequest, form=UploadAndFitRequest),
)
async def create_model(
    request: Request, response: Response, query: Waiting, key: IdempotencyKey = None
) -> ModelInfo:
    """Queue a fit of a stored network, or upload a network and fit it. No option is needed."""
    model = await _create(request, response, add_fit, key)
    if model.status == "queued":
        await service_of(request).announce_job()
    return await waited_for(request, model, query.wait)


@router.post(
    "/models/upload",
    status_code=201,
    dependencies=NO_QUERY,
    responses=errors(413, 507),
    openapi_extra=body(form=ModelFileRequest),
)
async def upload_model(request: Request, response: Response, key: IdempotencyKey = None) -> ModelInfo:
    """Store a downloaded model under a new id. It is ready at once and predicts as the original did."""
    model = await _create(request, response, add_model_file, key)
    await service_of(request).announce_job()
    return model


@router.get("/models")
def list_models(request: Request, page: Paging) -> Page[ModelInfo]:
    """The newest comes first."""
    return service_of(request).store.catalog.models(page.limit, page.cursor)


@router.get("/models/{model}", responses=errors(404))
async def get_model(request: Request, model: ModelName, query: Waiting) -> ModelInfo:
    """Its status and progress and, once it is ready, its coefficients, tuning path and evaluation."""
    return await waited_for(request, await _current(request, model), query.wait)


@router.delete("/models/{model}", status_code=204, responses=errors(404, 409))
def delete_model(request: Request, model: ModelName, query: Annotated[DeleteModelQuery, Query()]) -> None:
    """Its evaluations go too, and what has not ended is cancelled. A model with an alias needs `force`."""
    service_of(request).store.catalog.delete_model(model, query.force)


@router.post("/models/{model}/cancel", dependencies=NO_QUERY, responses=errors(404, 409))
def cancel_model(request: Request, model: ModelName) -> ModelInfo:
    """Stop a queued or running fit. Its record stays, as `cancelled`."""
    store = service_of(request).store
    return store.catalog.model(store.jobs.cancel_fit(model))


@router.get(
    "/models/{model}/events", response_class=EventSourceResponse, dependencies=NO_QUERY, responses=errors(404)
)
async def watch_model(
    request: Request, info: Annotated[ModelInfo, Depends(_current)]
) -> AsyncIterator[ServerSentEvent]:
    """Server-sent events whose data is the model: one at once, and one at each change until the fit ends.

    If the model is deleted meanwhile, the last event is named `problem` and holds a problem document.
    """
    yield ServerSentEvent(data=info)
    async with service_of(request).watching(info.id) as watched:
        try:
            while not info.finished:
                yield ServerSentEvent(data=(info := await watched.after(info)))
        except NotFoundError as error:
            yield ServerSentEvent(event="problem", data=problem_for(error))


@router.get("/models/{model}/nodes", responses=errors(404, 409))
async def list_model_nodes(request: Request, model: ModelName, query: NodeSearch) -> Page[NodeInfo]:
    """List or search the nodes of the model's own copy of its network."""
    return await asked_of(request, model, lambda loaded: search_nodes(loaded.current_network, **dict(query)))


@router.get("/models/{model}/neighbourhood", responses=errors(404, 409))
async def get_neighbourhood(
    request: Request, model: ModelName, query: Annotated[NeighbourhoodQuery, Query()]
) -> Neighbourhood:
    """A node, its neighbours, any `others`, and the known links among them: enough to draw it."""
    return await asked_of(request, model, lambda loaded: neighbourhood(loaded.current_network, **dict(query)))


@router.get("/models/{model}/overview", responses=errors(404, 409))
async def get_overview(
    request: Request, model: ModelName, query: Annotated[OverviewOptions, Query()]
) -> Overview:
    """The whole network, or the core of a large one, with its likeliest new links: enough to draw a map."""
    return await asked_of(request, model, lambda loaded: loaded.overview(**dict(query)))


@router.get(
    "/models/{model}/factors",
    response_class=Response,
    dependencies=NO_QUERY,
    responses=file_answer("A NumPy `.npz` without pickles.", "application/octet-stream") | errors(404, 409),
)
async def get_factors(request: Request, model: ModelName) -> Response:
    """Θ = u diag(s) vᵀ, `beta`, `intercept`, the node effects, and the ids of the rows of u and v."""
    service = service_of(request)
    model_id, loaded = await service.model(request, model)

    def write() -> IO[bytes]:
        file = TemporaryFile()  # noqa: SIM115
        np.savez(file, allow_pickle=False, **loaded.factors())
        return file

    return Download.of_file(service, await service.bulk(request, write), f"{model_id}.npz")


@router.get(
    "/models/{model}/download",
    response_class=Response,
    dependencies=NO_QUERY,
    responses=file_answer("The model's file.", "application/octet-stream") | errors(404, 409),
)
def download_model(request: Request, model: ModelName) -> Response:
    """The whole model as one file, network included. A read-only key cannot fetch it."""
    service = service_of(request)
    record = service.store.catalog.ready_model(model)
    request.state.model = record.info.id
    return Download.of_file(service, service.store.blobs.open(record), f"{record.info.id}.linkcast")
