"""What a statistician checks a model by."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from linkcast.model.export_files import FORMATS, Frames
from linkcast.model.served import ServedModel
from linkcast.schema.errors import mention, quoted
from linkcast.schema.options import SimulationOptions
from linkcast.schema.resources import EstimationInfo, Page
from linkcast.schema.results import FitStatistic
from linkcast_app.api.openapi import errors, file_answer
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import FileQuery
from linkcast_app.api.routes.common import NO_QUERY, Download, ModelName, asked_of, v1_router
from linkcast_app.api.routes.waiting import Waiting, waited_for
from linkcast_app.shared.service_errors import ConflictError

router = v1_router("diagnostics")
router.responses |= errors(404, 409)

FileFormat = Annotated[FileQuery, Query()]
_MEDIA_TYPES = [each.media_type for each in FORMATS.values()]


async def _table(
    request: Request, model: str, name: str, format: str, rows: Callable[[ServedModel], Frames]
) -> Response:
    service = service_of(request)
    model_id, loaded = await service.model(request, model)
    media_type, encode = FORMATS[format]
    frames = await service.bulk(request, partial(rows, loaded))
    return Download(service, encode(frames), f"{model_id}-{name}.{format}", media_type)


async def _estimation(request: Request, model: str, seconds: float) -> EstimationInfo:
    service = service_of(request)
    find = service.store.catalog.estimation
    found = await run_in_threadpool(find, model)
    request.state.model = found.model_id
    if found.status == "queued":
        await service.announce_job()
    if found.finished:
        return found
    found = await waited_for(request, found, seconds)
    return await run_in_threadpool(find, found.model_id) if found.status == "ready" else found


@router.get("/models/{model}/coefficients")
async def get_coefficients(request: Request, model: ModelName, query: Waiting) -> EstimationInfo:
    """If the model has `coefficients_pending`, the first request queues their estimation for a worker."""
    return await _estimation(request, model, query.wait)


@router.get("/models/{model}/summary", response_class=PlainTextResponse, dependencies=NO_QUERY)
async def get_summary(request: Request, model: ModelName) -> str:
    """The coefficients with their tests, the variances and the notes, as a table of text."""
    service = service_of(request)
    model_id, loaded = await service.model(request, model)
    if loaded.report.coefficients_pending:
        found = await _estimation(request, model_id, service.store.settings.max_request_seconds)
        if found.status != "ready":
            waiting = mention("route", "get_coefficients", f"GET /v1/models/{model_id}/coefficients?wait=60")
            cause = quoted(found.error) if found.error else f"{waiting} waits for them."
            raise ConflictError(f"The coefficients of {model_id} are not estimated yet. {cause}", "not_ready")
        loaded.report.adopt(found)
    return f"{loaded.summary()}\n"


@router.get(
    "/models/{model}/residuals",
    response_class=Response,
    responses=file_answer(
        "Rows of source, target, observed, expected, residual, pearson and deviance.", *_MEDIA_TYPES
    )
    | errors(413),
)
async def get_residuals(request: Request, model: ModelName, query: FileFormat) -> Response:
    """Every observed pair's fitted value and residuals, streamed. A read-only key cannot fetch them."""
    return await _table(request, model, "residuals", query.format, ServedModel._residual_frames)


@router.get(
    "/models/{model}/positions",
    response_class=Response,
    responses=file_answer("Rows of node, its two effects, and its u_K and v_K.", *_MEDIA_TYPES),
)
async def get_positions(request: Request, model: ModelName, query: FileFormat) -> Response:
    """Each node's effects and latent position, streamed."""
    return await _table(request, model, "positions", query.format, ServedModel._position_frames)


@router.get("/models/{model}/goodness-of-fit", responses=errors(413))
async def get_goodness_of_fit(
    request: Request, model: ModelName, query: Annotated[SimulationOptions, Query()]
) -> Page[FitStatistic]:
    """The network's degrees, reciprocity and triangles, beside those of networks drawn from stage 1."""
    found = await asked_of(request, model, lambda loaded: loaded.goodness_of_fit(**dict(query)))
    return Page(items=found, next=None)
