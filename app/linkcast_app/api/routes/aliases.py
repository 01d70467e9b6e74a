import hashlib
from typing import Annotated, Any

from fastapi import Path, Request, Response
from fastapi.concurrency import run_in_threadpool

from linkcast.schema.errors import InputError, option
from linkcast.schema.options import validated
from linkcast.schema.resources import Alias, AliasName, ChangeInfo, ModelInfo, Page
from linkcast_app.api.openapi import body, errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import AliasRequest, ChangesRequest, RefitRequest
from linkcast_app.api.routes.common import NO_QUERY, IdempotencyKey, Paging, v1_router
from linkcast_app.api.routes.waiting import Waiting, waited_for
from linkcast_app.api.uploads.bodies import json_object, receive, spooled_bytes
from linkcast_app.api.uploads.changes import post_changes
from linkcast_app.shared.store.receipts import Receipt

router = v1_router("aliases")

Name = Annotated[AliasName, Path(description="Letters, digits, `.`, `_` and `-`.", examples=["friends"])]


@router.post(
    "/aliases/{name}/changes",
    status_code=201,
    response_model=ChangeInfo,
    dependencies=NO_QUERY,
    responses=errors(404, 413, 507),
    openapi_extra=body(ChangesRequest, form=ChangesRequest),
)
async def add_changes(request: Request, name: Name, key: IdempotencyKey = None) -> Response:
    """Add or remove links and nodes. From the 201 on they are on disk, and the alias's lists follow them."""
    return Response(await post_changes(request, name, key), 201, media_type="application/json")


@router.post(
    "/aliases/{name}/refit",
    status_code=202,
    responses=errors(404, 409, 413, 429, 507),
    openapi_extra=body(RefitRequest, form=RefitRequest, required=False),
)
async def refit_alias(
    request: Request, response: Response, name: Name, query: Waiting, key: IdempotencyKey = None
) -> ModelInfo:
    """Queue a fit of the alias's network with its changes, which takes the alias if it is no worse."""
    service = service_of(request)
    content, store = await receive(request, service.settings), service.store

    def ask() -> ModelInfo:
        options: dict[str, Any] = {}
        fingerprint = ""
        if content.strip():
            with spooled_bytes(content, request.headers.get("content-type", "")) as spooled:
                options = (given := spooled.parse()).read(RefitRequest).model_dump(exclude_unset=True)
                fingerprint = spooled.fingerprint(given) if options else ""
        if start := options.pop("warm_start", None):
            options["warm_start"] = None if start == "none" else store.catalog.ready_model(start).info.id
        return store.catalog.model(store.refits.ask(name, options, _receipt(request, key, fingerprint)))

    model = await run_in_threadpool(ask)
    request.state.model = model.id
    response.headers["Location"] = f"/v1/models/{model.id}"
    await service.announce_job()
    return await waited_for(request, model, query.wait)


@router.post("/aliases/{name}/rollback", dependencies=NO_QUERY, responses=errors(404, 409))
def roll_back_alias(request: Request, name: Name, key: IdempotencyKey = None) -> Alias:
    """Go back to the model before. Its lists follow all the changes that it was not fitted on."""
    return service_of(request).store.aliases.roll_back(name, _receipt(request, key, ""))


def _receipt(request: Request, key: str | None, fingerprint: str) -> Receipt | None:
    project = service_of(request).store.project
    return (
        Receipt.of(project, request.scope["path"], key, fingerprint or hashlib.sha256().hexdigest())
        if key
        else None
    )


@router.put(
    "/aliases/{name}",
    dependencies=NO_QUERY,
    responses=errors(404, 409, 413),
    openapi_extra=body(AliasRequest),
)
async def set_alias(request: Request, name: Name) -> Alias:
    """Point the alias at a ready model, in one step, or say when it is refitted. What is left out stays."""
    service = service_of(request)
    content = await receive(request, service.settings)

    def change() -> Alias:
        asked = validated(AliasRequest, document := json_object(content))
        if asked.model is None and document.keys() <= {"model"}:
            raise InputError(
                f"{option('model')}: it is required, unless {option('refit_every')} or "
                f"{option('refit_after')} is given."
            )
        turned_off = {field: 0 for field, value in document.items() if value is None and field != "model"}
        return service.store.aliases.set(name, asked.model, asked.model_copy(update=turned_off))

    return await run_in_threadpool(change)


@router.get("/aliases")
def list_aliases(request: Request, page: Paging) -> Page[Alias]:
    """In order of name."""
    return service_of(request).store.aliases.page(page.limit, page.cursor)


@router.get("/aliases/{name}", dependencies=NO_QUERY, responses=errors(404))
def get_alias(request: Request, name: Name) -> Alias:
    """The model that the alias stands for, its changes, its schedule and its history."""
    return service_of(request).store.aliases.get(name)


@router.delete("/aliases/{name}", status_code=204, dependencies=NO_QUERY, responses=errors(404))
def delete_alias(request: Request, name: Name) -> None:
    """Its changes go with it, and its models stay."""
    service_of(request).store.aliases.delete(name)
