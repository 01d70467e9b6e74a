"""Answers a repeated `GET /v1/models/{model}/predictions` from memory, ahead of the router."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

from app.service import Service

_PREDICTIONS = re.compile(r"/v1/models/([^/]+)/predictions")


class RememberedAnswers:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        asked = scope.get("method") == "GET" and _PREDICTIONS.fullmatch(scope["path"])
        if not asked:
            return await self._app(scope, receive, send)
        state = scope["state"]
        state["operation"] = "predict"
        # Redis is asked every time, so a deleted model or a moved alias is never served.
        state["model"] = await self._service.names.resolve(asked[1])
        answer = self._service.answers.get(state["model"], scope["query_string"])
        if answer is None:
            return await self._app(scope, receive, send)
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": answer})
