"""What the OpenAPI document needs beyond what FastAPI derives: bodies, errors and the key."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from linkcast.schema.resources import Problem
from linkcast_app.api.middleware.access import needs_key
from linkcast_app.api.plain_schemas import Json, plain, without_null
from linkcast_app.api.problems import MEDIA_TYPE
from linkcast_app.api.request_schemas import Part

_REFERENCE = "#/components/schemas/{model}"
_BINARY = {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"}
_EVENT = {
    "type": "object",
    "description": "One event. Its data is the model, or a problem if the event is named `problem`.",
    "properties": {
        "event": {"type": "string"},
        "data": {
            "type": "string",
            "contentMediaType": "application/json",
            "contentSchema": {
                "anyOf": [{"$ref": _REFERENCE.format(model=name)} for name in ("ModelInfo", "Problem")]
            },
        },
    },
}
_ERRORS = {
    401: "The key is missing, unknown, revoked or expired.",
    403: "The key may not do this; or the service has no keys, and the Host or Origin is foreign.",
    404: "There is no such id, alias or node.",
    408: "The client stopped sending the body.",
    409: "The model is not ready, or what would be deleted is in use.",
    413: "The request, or the fit that it asks for, passes a limit.",
    422: "The input is broken or ambiguous, or an option is unknown.",
    429: "The queue is full, or the key has used its requests of this minute.",
    503: "Redis is away, the process is busy or warming up, or the request ran out of time.",
    507: "The store, the project's quota or the disk is full.",
}

_bodies: dict[str, type[BaseModel]] = {}


def errors(*statuses: int) -> dict[int | str, Json]:
    content = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
    return {status: {"description": _ERRORS[status], "content": content} for status in statuses}


def file_answer(description: str, *media_types: str) -> dict[int | str, Json]:
    return {200: {"description": description, "content": {kind: {"schema": _BINARY} for kind in media_types}}}


def body(*schemas: type[BaseModel], form: type[BaseModel] | None = None, required: bool = True) -> Json:
    """The `openapi_extra` of a route that parses its own body."""
    _bodies.update({schema.__name__: schema for schema in schemas})
    choices = [{"$ref": _REFERENCE.format(model=schema.__name__)} for schema in schemas]
    content: Json = {}
    if choices:
        content["application/json"] = {"schema": {"anyOf": choices} if len(choices) > 1 else choices[0]}
    if form:
        content["multipart/form-data"] = {"schema": _form_schema(form)}
    return {"requestBody": {"required": required, "content": content}}


def _form_schema(form: type[BaseModel]) -> Json:
    schema = form.model_json_schema()
    files: Json = {}
    options: Json = {}
    for name, field in form.model_fields.items():
        described = {"description": field.description} if field.description else {}
        if Part.FILE in field.metadata:
            files[name] = _BINARY | described
        elif Part.FILES in field.metadata:
            files[name] = {"type": "array", "items": _BINARY} | described
        else:
            options[name] = without_null(schema["properties"][name])
    schema.pop("examples", None)
    return schema | {"properties": files | options}


def complete_openapi(app: FastAPI) -> None:
    derive = app.openapi

    def completed() -> Json:
        if app.openapi_schema is None:
            _complete(derive())
        return derive()

    app.openapi = completed  # type: ignore[method-assign]


def _complete(document: Json) -> None:
    modes: Any = [(Problem, "serialization"), *((schema, "validation") for schema in _bodies.values())]
    components = document["components"]
    components["schemas"] |= models_json_schema(modes, ref_template=_REFERENCE)[1]["$defs"]
    components["schemas"] = {name: plain(schema) for name, schema in components["schemas"].items()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "Needed if the service has keys."}
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if needs_key(path):
                operation["security"] = [{"key": []}, {}]
            if "requestBody" in operation:
                operation["responses"]["408"] = errors(408)[408]
            answers = operation["responses"].get("200", {}).get("content", {})
            if "text/event-stream" in answers:
                # FastAPI writes `itemSchema`, which strict readers of OpenAPI 3.1 refuse.
                answers["text/event-stream"] = {"schema": _EVENT}
            for parameter in operation.get("parameters", []):
                parameter["schema"] = without_null(parameter["schema"])
