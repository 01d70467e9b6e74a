from functools import partial
from typing import Annotated

from fastapi import Path, Request, Response
from fastapi.concurrency import run_in_threadpool

from linkcast.schema.resources import EvaluationInfo, Page
from linkcast_app.api.openapi import body, errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import EvaluationRequest
from linkcast_app.api.routes.common import NO_QUERY, IdempotencyKey, ModelName, Paging, v1_router
from linkcast_app.api.routes.waiting import Waiting, waited_for
from linkcast_app.api.uploads.intake import add_evaluation

router = v1_router("evaluations")

EvaluationId = Annotated[str, Path(description="An evaluation's id.")]


@router.post(
    "/models/{model}/evaluations",
    status_code=202,
    responses=errors(404, 409, 413, 429, 507),
    openapi_extra=body(EvaluationRequest, form=EvaluationRequest),
)
async def create_evaluation(
    request: Request, response: Response, model: ModelName, query: Waiting, key: IdempotencyKey = None
) -> EvaluationInfo:
    """Queue an evaluation of the model, beside baselines, on your own test links."""
    service = service_of(request)
    find = service.store.catalog.evaluation
    info = await run_in_threadpool(find, await service.accept(request, partial(add_evaluation, model), key))
    request.state.model = info.model_id
    response.headers["Location"] = f"/v1/models/{info.model_id}/evaluations/{info.id}"
    if info.status == "queued":
        await service.announce_job()
    return await waited_for(request, info, query.wait)


@router.get("/models/{model}/evaluations", responses=errors(404))
def list_evaluations(request: Request, model: ModelName, page: Paging) -> Page[EvaluationInfo]:
    """The newest comes first."""
    return service_of(request).store.catalog.evaluations(model, page.limit, page.cursor)


@router.get("/models/{model}/evaluations/{evaluation}", responses=errors(404))
async def get_evaluation(
    request: Request, model: ModelName, evaluation: EvaluationId, query: Waiting
) -> EvaluationInfo:
    """Its status and progress and, once it is ready, the measures of the model and of the baselines."""
    find = service_of(request).store.catalog.evaluation
    return await waited_for(request, await run_in_threadpool(find, evaluation, model), query.wait)


@router.delete(
    "/models/{model}/evaluations/{evaluation}", status_code=204, dependencies=NO_QUERY, responses=errors(404)
)
def delete_evaluation(request: Request, model: ModelName, evaluation: EvaluationId) -> None:
    """One that has not ended is cancelled."""
    service_of(request).store.catalog.delete_evaluation(evaluation, model)
