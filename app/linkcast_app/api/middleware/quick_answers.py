"""Answers the requests for lists and posts changes ahead of the router, and a repeated GET from memory."""

import re
from functools import lru_cache
from typing import Any
from urllib.parse import unquote_plus

from fastapi import Request
from pydantic import ValidationError
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Receive, Scope, Send

from linkcast.schema.errors import InputError
from linkcast.schema.refused_options import NAME_PATTERN
from linkcast_app.api.process_state import Service
from linkcast_app.api.queries import PredictionsQuery
from linkcast_app.api.routes.common import LONGEST_KEY
from linkcast_app.api.routes.predictions import one_list, predict_many
from linkcast_app.api.uploads.changes import post_changes

_PREDICTIONS = re.compile(r"/v1/models/([^/]+)/predictions")
_CHANGES = re.compile(rf"/v1/aliases/((?!m_){NAME_PATTERN.strip('^$')})/changes")
_NODE = re.compile(rb"(?:^|&)node=([^&]+)")
_LONGEST_QUERY = 4096


class QuickAnswers:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        asked = scope["type"] == "http" and _PREDICTIONS.fullmatch(scope["path"])
        if not asked and scope.get("method") == "POST" and (changed := _CHANGES.fullmatch(scope["path"])):
            key = dict(scope["headers"]).get(b"idempotency-key", b"").decode("latin-1")
            if len(key) <= LONGEST_KEY and not scope["query_string"]:
                scope["state"]["operation"] = "add_changes"
                return await _send_json(
                    send, 201, await post_changes(Request(scope, receive), changed[1], key)
                )
        if asked and scope["method"] == "POST" and not scope["query_string"]:
            scope["state"].update(operation="predict_many", model=asked[1])
            return await (await predict_many(Request(scope, receive), asked[1]))(scope, receive, send)
        if not asked or scope["method"] != "GET":
            return await self._app(scope, receive, send)
        state = scope["state"]
        state["operation"] = "predict"
        # Redis is asked every time, so a deleted model or a moved alias is never served.
        service, query = self._service.of(state["project"]), scope["query_string"]
        target = state["target"] = await service.resolve(asked[1])
        state["model"] = target.model
        if (answer := None if target.log else service.answers.get(target.model, query)) is None:
            if (question := _node_and_options(query)) is None:
                # An unusual query goes on to the router, so that an error reads as on any other route.
                return await self._app(scope, receive, send)
            answer = await one_list(Request(scope, receive), asked[1], *question)
        await _send_json(send, 200, answer)


async def _send_json(send: Send, status: int, answer: bytes) -> None:
    headers = [(b"content-length", b"%d" % len(answer)), (b"content-type", b"application/json")]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": answer})


def _node_and_options(query: bytes) -> tuple[str, dict[str, Any]] | None:
    """An app's requests mostly differ in their node alone, so the rest is checked once."""
    parts = _NODE.split(query)
    if len(parts) != 3 or len(query) > _LONGEST_QUERY or (options := _options(parts[0] + parts[2])) is None:
        return None
    return unquote_plus(parts[1].decode("latin-1")), options


@lru_cache(maxsize=256)
def _options(query: bytes) -> dict[str, Any] | None:
    given = QueryParams(query)
    try:
        checked = PredictionsQuery.model_validate({**given, "node": "any", "fields": given.getlist("fields")})
        return None if "node" in given or "cart" in given else checked.without("node")
    except (ValidationError, InputError):
        return None
