"""Gives each request an id, a line in the log and a count in the metrics."""

import logging
import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from linkcast.schema.resources import MODEL_ID
from linkcast_app.api.middleware.access import PROBES
from linkcast_app.api.prometheus import count_request
from linkcast_app.shared.logs import detail_level, log_quickly, request_id

log = logging.getLogger("linkcast.requests")

_PLAIN_ID = re.compile(rb"[\w.-]{1,64}")
_ROUTINE_PATHS = (*PROBES, "/metrics")


def _level(method: str, path: str, status: int) -> int:
    if path in _ROUTINE_PATHS:
        return logging.DEBUG
    # The page and the clients read often, also while they only wait for a fit.
    return detail_level() if method == "GET" and status < 400 else logging.INFO


class Observe:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, path = time.perf_counter(), 500, scope["path"]
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        identity = given if _PLAIN_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        request_id.set(identity.decode())
        # Inner layers put the model's id here, and the operation if no route runs.
        state = scope.setdefault("state", {})

        async def send_observed(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", identity), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
                if MODEL_ID.fullmatch(model := state.get("model", "")) and status != 404:
                    message["headers"].append((b"x-model-id", model.encode()))
            await send(message)

        try:
            await self._app(scope, receive, send_observed)
        finally:
            seconds = time.perf_counter() - started
            count_request(
                state.get("operation") or getattr(scope.get("route"), "name", "other"), status, seconds
            )
            # The query stays out of the log: it holds users' node ids, and perhaps a misplaced key.
            line = {"method": state.get("method", scope["method"]), "path": path, "status": status}
            if key := state.get("key"):
                line |= {"key": key.name, "key_id": key.id, "project": key.project}
            if model := state.get("model") or scope.get("path_params", {}).get("model"):
                line["model"] = model
            level = _level(scope["method"], path, status)
            log_quickly(log, level, "Request", line | {"ms": round(1000 * seconds, 2)})
