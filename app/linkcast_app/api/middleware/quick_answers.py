"""Answers `/v1/models/{model}/predictions` ahead of the router, and a repeated GET from memory."""

import re

from fastapi import Request, Response
from pydantic import ValidationError
from starlette.types import ASGIApp, Receive, Scope, Send

from linkcast_app.api.process_state import Service
from linkcast_app.api.request_schemas import PredictionsQuery
from linkcast_app.api.routes.predictions import predict, predict_many

_PREDICTIONS = re.compile(r"/v1/models/([^/]+)/predictions")


class QuickAnswers:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        asked = scope["type"] == "http" and _PREDICTIONS.fullmatch(scope["path"])
        if asked and scope["method"] == "POST" and not scope["query_string"]:
            scope["state"].update(operation="predict_many", model=asked[1])
            return await (await predict_many(Request(scope, receive), asked[1]))(scope, receive, send)
        if not asked or scope["method"] != "GET":
            return await self._app(scope, receive, send)
        state = scope["state"]
        state["operation"] = "predict"
        # Redis is asked every time, so a deleted model or a moved alias is never served.
        state["model"] = await self._service.names.resolve(asked[1])
        answer = self._service.answers.get(state["model"], scope["query_string"])
        if answer is not None:
            return await Response(answer, media_type="application/json")(scope, receive, send)
        request = Request(scope)
        given = request.query_params
        try:
            query = PredictionsQuery.model_validate({**given, "fields": given.getlist("fields")})
        except ValidationError:
            # An invalid query goes on to the router, so that its error reads as on any other route.
            return await self._app(scope, receive, send)
        response = await predict(request, asked[1], query)
        await response(scope, receive, send)
