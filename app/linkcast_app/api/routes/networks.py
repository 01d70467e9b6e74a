from functools import partial

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from linkcast.model.node_search import search_nodes
from linkcast.schema.resources import NetworkInfo, NodeInfo, Page, Preview
from linkcast_app.api.openapi import body, errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import NetworkRequest, RevisionRequest
from linkcast_app.api.routes.common import NO_QUERY, IdempotencyKey, NetworkId, NodeSearch, Paging, v1_router
from linkcast_app.api.uploads.intake import Action, add_network, add_revision, preview

router = v1_router("networks")


async def _create(request: Request, response: Response, action: Action[str], key: str | None) -> NetworkInfo:
    service = service_of(request)
    network_id = await service.accept(request, action, key)
    response.headers["Location"] = f"/v1/networks/{network_id}"
    return (await run_in_threadpool(service.store.catalog.network, network_id)).info


@router.post(
    "/networks",
    status_code=201,
    dependencies=NO_QUERY,
    responses=errors(413, 507),
    openapi_extra=body(NetworkRequest, form=NetworkRequest),
)
async def create_network(request: Request, response: Response, key: IdempotencyKey = None) -> NetworkInfo:
    """Upload a network as files or as JSON. `notes` says how it was read."""
    return await _create(request, response, add_network, key)


@router.post(
    "/networks/upload",
    status_code=201,
    dependencies=NO_QUERY,
    responses=errors(413, 507),
    openapi_extra=body(form=NetworkRequest),
)
async def upload_network(request: Request, response: Response, key: IdempotencyKey = None) -> NetworkInfo:
    """`create_network` with files alone, for the generated clients that keep one type of body for a route."""
    return await _create(request, response, add_network, key)


@router.post(
    "/networks/preview",
    response_model=Preview,
    dependencies=NO_QUERY,
    responses=errors(413),
    openapi_extra=body(NetworkRequest, form=NetworkRequest),
)
async def preview_network(request: Request) -> object:
    """Read an upload and store nothing: the first rows, each column's role, the counts and the notes.

    It costs as much as an upload, so a read-only key may not ask for it.
    """
    return await service_of(request).accept(request, preview, None)


@router.get("/networks")
def list_networks(request: Request, page: Paging) -> Page[NetworkInfo]:
    """The newest comes first."""
    return service_of(request).store.catalog.networks(page.limit, page.cursor)


@router.get("/networks/{network}", dependencies=NO_QUERY, responses=errors(404))
def get_network(request: Request, network: NetworkId) -> NetworkInfo:
    """Its size, its covariates and the notes on how it was read."""
    return service_of(request).store.catalog.network(network).info


@router.delete("/networks/{network}", status_code=204, dependencies=NO_QUERY, responses=errors(404, 409))
def delete_network(request: Request, network: NetworkId) -> None:
    """Its ready models and its revisions stay. It is refused while a fit needs the network."""
    service_of(request).store.catalog.delete_network(network)


@router.get("/networks/{network}/nodes", responses=errors(404))
async def list_network_nodes(request: Request, network: NetworkId, query: NodeSearch) -> Page[NodeInfo]:
    """List or search the nodes, with their degrees and attributes."""
    service = service_of(request)
    return await service.bulk(request, partial(search_nodes, await service.network(network), **dict(query)))


@router.post(
    "/networks/{network}/revisions",
    status_code=201,
    dependencies=NO_QUERY,
    responses=errors(404, 413, 507),
    openapi_extra=body(RevisionRequest, form=RevisionRequest),
)
async def revise_network(
    request: Request, response: Response, network: NetworkId, key: IdempotencyKey = None
) -> NetworkInfo:
    """Make a new network from this one and the changes. This one stays as it is."""
    return await _create(request, response, partial(add_revision, network), key)
