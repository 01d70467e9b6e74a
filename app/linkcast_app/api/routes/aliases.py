from typing import Annotated

from fastapi import Path, Request
from fastapi.concurrency import run_in_threadpool

from linkcast.schema.resources import Alias, AliasName, Page
from linkcast_app.api.openapi import body, errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import AliasRequest
from linkcast_app.api.routes.common import NO_QUERY, Paging, v1_router
from linkcast_app.api.uploads.bodies import json_object, receive, validated

router = v1_router("aliases")

Name = Annotated[AliasName, Path(description="Letters, digits, `.`, `_` and `-`.", examples=["friends"])]


@router.put(
    "/aliases/{name}",
    dependencies=NO_QUERY,
    responses=errors(404, 409, 413),
    openapi_extra=body(AliasRequest),
)
async def set_alias(request: Request, name: Name) -> Alias:
    """Point the alias at a ready model, in one step: each request gets the old model or the new one."""
    service = service_of(request)
    content = await receive(request, service.settings)
    return await run_in_threadpool(
        lambda: service.store.catalog.set_alias(name, validated(AliasRequest, json_object(content)).model)
    )


@router.get("/aliases")
def list_aliases(request: Request, page: Paging) -> Page[Alias]:
    """In order of name."""
    return service_of(request).store.catalog.aliases(page.limit, page.cursor)


@router.get("/aliases/{name}", dependencies=NO_QUERY, responses=errors(404))
def get_alias(request: Request, name: Name) -> Alias:
    """The model that the alias stands for."""
    return service_of(request).store.catalog.alias(name)


@router.delete("/aliases/{name}", status_code=204, dependencies=NO_QUERY, responses=errors(404))
def delete_alias(request: Request, name: Name) -> None:
    """Its model stays."""
    service_of(request).store.catalog.delete_alias(name)
