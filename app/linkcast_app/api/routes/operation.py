"""What only the keys of LINKCAST_API_KEYS may do."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from linkcast.schema.access import (
    BackupContents,
    KeyInfo,
    KeyOptions,
    NewKey,
    Project,
    ProjectName,
    ProjectOptions,
)
from linkcast.schema.errors import InputError
from linkcast.schema.options import validated
from linkcast.schema.resources import Page
from linkcast_app.api.openapi import body, errors, file_answer
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import BackupQuery
from linkcast_app.api.request_schemas import RestoreRequest
from linkcast_app.api.routes.common import NO_QUERY, Download, Paging, v1_router
from linkcast_app.api.uploads.bodies import json_object, receive
from linkcast_app.api.uploads.intake import restore
from linkcast_app.shared.store import keys

router = v1_router("operation")


@router.post(
    "/keys", status_code=201, dependencies=NO_QUERY, responses=errors(413), openapi_extra=body(KeyOptions)
)
async def create_key(request: Request, response: Response) -> NewKey:
    """Make a key for a project. Only its digest is stored, so this answer is the only place that has it."""
    service = service_of(request)
    options = validated(KeyOptions, json_object(await receive(request, service.settings)))
    response.headers["Cache-Control"] = "no-store"
    return await run_in_threadpool(service.store.tenants.make_key, options)


@router.get("/keys")
def list_keys(request: Request, page: Paging) -> Page[KeyInfo]:
    """The newest comes first. Expired ones stay until they are revoked."""
    return service_of(request).store.tenants.key_page(page.limit, page.cursor)


@router.delete("/keys/{key}", status_code=204, dependencies=NO_QUERY, responses=errors(404))
def revoke_key(request: Request, key: Annotated[str, Path(description="A key's id.")]) -> None:
    """It stops working at once, on every API process. What it made stays with its project."""
    service_of(request).store.tenants.revoke(key)


@router.get("/projects")
def list_projects(request: Request, page: Paging) -> Page[Project]:
    """Those that have a key, a quota or anything stored, in order of name."""
    return service_of(request).store.tenants.project_page(page.limit, page.cursor)


@router.put(
    "/projects/{name}", dependencies=NO_QUERY, responses=errors(413), openapi_extra=body(ProjectOptions)
)
async def set_project(request: Request, name: Annotated[ProjectName, Path(examples=["research"])]) -> Project:
    """Set a project's quota."""
    service = service_of(request)
    options = validated(ProjectOptions, json_object(await receive(request, service.settings)))
    if name == keys.DEFAULT_PROJECT:
        raise InputError(
            "The default project has no quota but the store's, which is LINKCAST_MAX_STORE_BYTES."
        )
    return await run_in_threadpool(service.store.tenants.set_quota, name, options.max_store_bytes)


@router.get("/backup", response_class=Response, responses=file_answer("A zip archive.", "application/zip"))
async def get_backup(request: Request, query: Annotated[BackupQuery, Query()]) -> Response:
    """All that the service holds, of every project, as it was at one moment. Writes go on meanwhile.

    A backup that fails after its answer has begun breaks the connection, and the next request gets the cause.
    """
    service = service_of(request)
    await run_in_threadpool(service.store.status.check_format)
    chunks = service.store.backup(query.partial)
    return await Download(service, chunks, "linkcast-backup.zip", "application/zip").begun()


@router.post(
    "/restore",
    response_model=BackupContents,
    dependencies=NO_QUERY,
    responses=errors(409, 507),
    openapi_extra=body(form=RestoreRequest),
)
async def restore_backup(request: Request) -> object:
    """Add all that a backup holds, under the same ids. What the service has already stays as it is."""
    service = service_of(request)
    restored = await service.accept(request, restore, None, is_limited=False)
    await service.announce_job()
    return restored
