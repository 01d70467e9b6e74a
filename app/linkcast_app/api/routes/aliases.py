import hashlib
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from linkcast.fitting.refitting import still_fitting
from linkcast.model.live import LiveModel
from linkcast.schema.alias_resources import Alias, ChangeInfo, ShownInfo
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import NO_RULES, ScoreOptions
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.resources import AliasName, ModelInfo, Page
from linkcast_app.api.openapi import body, errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import DiscardQuery
from linkcast_app.api.request_schemas import (
    AliasRequest,
    ChangesRequest,
    RefitRequest,
    ShownRequest,
    check_batch,
)
from linkcast_app.api.routes.common import NO_QUERY, IdempotencyKey, Paging, v1_router
from linkcast_app.api.routes.waiting import Waiting, waited_for
from linkcast_app.api.uploads.bodies import json_object, receive, spooled_bytes
from linkcast_app.api.uploads.changes import post_changes
from linkcast_app.shared.admission import admit
from linkcast_app.shared.service_errors import UnreadableError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.receipts import Receipt
from linkcast_app.shared.store.refits import refit_options
from linkcast_app.shared.takeovers import Takeover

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


@router.delete("/aliases/{name}/changes", responses=errors(404))
def discard_changes(request: Request, name: Name, query: Annotated[DiscardQuery, Query()]) -> Alias:
    """Discard the pending changes. Removals of nodes stay."""
    store = service_of(request).store
    return store.aliases.described(store.discards.discard(name, query.after))


@router.post(
    "/aliases/{name}/shown",
    status_code=201,
    dependencies=NO_QUERY,
    responses=errors(404, 413, 507),
    openapi_extra=body(ShownRequest),
)
async def add_shown(request: Request, name: Name) -> ShownInfo:
    """Say what the app has shown, for `skip_shown` and for the alias's history."""
    service = service_of(request)
    content, store = await receive(request, service.settings), service.store
    followed, live, _ = await service.changing(name)

    def add() -> ShownInfo:
        asked = validated(ShownRequest, json_object(content))
        check_batch(len(asked.pairs), "pairs", service.settings)
        pairs = live.listed_pairs(asked.pairs, ScoreOptions(**asked.model_dump(exclude={"pairs"})))
        if not followed.record.has_shown:
            store.changes.open(name, has_shown=True)
        store.shown.add(followed.record, pairs)
        return ShownInfo(alias=name, shown=len(pairs))

    return await run_in_threadpool(add)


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

    options, fingerprint = await run_in_threadpool(_refit_request, request, content)
    receipt, loaded = _receipt(request, key, fingerprint), None
    # A model that cannot be read is left to the worker, whose failure the history then shows.
    with suppress(UnreadableError):
        loaded = (await service.changing(name))[1]

    def ask() -> ModelInfo:
        if loaded and not store.catalog.made_by(receipt):
            _admit_refit(store, name, loaded, options)
        return store.catalog.model(store.refits.ask(name, options, receipt))

    model = await run_in_threadpool(ask)
    request.state.model = model.id
    response.headers["Location"] = f"/v1/models/{model.id}"
    await service.announce_job()
    return await waited_for(request, model, query.wait)


def _refit_request(request: Request, content: bytes) -> tuple[dict[str, Any], str]:
    """The options that were given, and their fingerprint."""
    if not content.strip():
        return {}, ""
    with spooled_bytes(content, request.headers.get("content-type", "")) as spooled:
        options = (given := spooled.parse()).read(RefitRequest).model_dump(exclude_unset=True)
        if dict(given.content).get("offset", "") in (None, "none"):
            options["offset"] = None
        fingerprint = spooled.fingerprint(given) if options else ""
    if start := options.pop("warm_start", None):
        catalog = service_of(request).store.catalog
        options["warm_start"] = None if start == "none" else catalog.ready_model(start).info.id
    return options, fingerprint


def _admit_refit(store: Store, name: str, live: LiveModel, given: dict[str, Any]) -> None:
    """The worker checks again, on the very network that it fits."""
    options = FitOptions.among(refit_options(store.catalog.ready_model(name), given))
    # The live model's options fit its own network, so then no pass over the changed one is needed.
    network = live.current_network if given.keys() & FitOptions.model_fields else live.network
    kept = still_fitting(network, options)[0]
    admit(store, network, kept.model_copy(update={name: own for name, own in options if name in given}))


@router.post("/aliases/{name}/rollback", dependencies=NO_QUERY, responses=errors(404, 409))
def roll_back_alias(request: Request, name: Name, key: IdempotencyKey = None) -> Alias:
    """Go back to the model before. Its lists follow all the changes that it was not fitted on."""
    store, receipt = service_of(request).store, _receipt(request, key, "")
    return store.aliases.roll_back(name, receipt, lambda model: Takeover(store, name, model).settled())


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
    """Give the alias a ready model, in one step, a schedule of refits, or rules. What is left out stays."""
    service = service_of(request)
    content = await receive(request, service.settings)

    def change() -> Alias:
        asked = validated(AliasRequest, document := json_object(content))
        if asked.model is None and document.keys() <= {"model"}:
            raise InputError(
                f"{option('model')}: it is required, unless {option('refit_every')}, {option('refit_after')} "
                f"or {option('rules')} is given."
            )
        given, store = {field: getattr(asked, field) for field in document if field != "model"}, service.store
        rules = (asked.rules or NO_RULES) if "rules" in given else None
        given |= {"rules": None} if rules == NO_RULES else {}
        return store.aliases.set(
            name, asked.model, given, lambda model: Takeover(store, name, model).settled(rules)
        )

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
