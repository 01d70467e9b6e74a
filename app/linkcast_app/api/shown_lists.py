"""`skip_shown`, which the library knows only as more of `exclude`."""

from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from linkcast.model.served import ServedModel
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import NewNode
from linkcast.schema.resources import MODEL_ID
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import check_batch


async def without_shown(
    request: Request, name: str, loaded: ServedModel, nodes: list[str], new_nodes: list[NewNode],
    options: dict[str, Any],
) -> dict[str, Any]:  # fmt: skip
    """The `options` as the library takes them."""
    seconds = (options := dict(options)).pop("skip_shown")
    if seconds is not None and MODEL_ID.fullmatch(name):
        raise InputError(f"{option('skip_shown')} goes by what was posted to an alias. Ask through that.")
    if not (seconds and (alias := request.scope["state"]["alias"]) and alias.has_shown):
        return options
    service, excluded = service_of(request), options.get("exclude", [])
    recent = service.store.shown.recent
    found = await run_in_threadpool(lambda: recent(alias, loaded.subjects(nodes, options), seconds))
    if isinstance(excluded, list) and len(nodes) == 1 and not new_nodes:
        return options | {"exclude": excluded + found[0]}
    if isinstance(excluded, list):
        check_batch(len(excluded) * len(nodes), "exclusions", service.settings)
        excluded = dict.fromkeys([*nodes, *(node.id for node in new_nodes)], excluded)
    shown = {node: excluded.get(node, []) + own for node, own in zip(nodes, found, strict=True)}
    return options | {"exclude": excluded | shown}
