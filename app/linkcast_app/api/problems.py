"""Every error as `application/problem+json`."""

import difflib
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import NoPermissionError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from linkcast.schema.errors import InputError, TooLargeError, UnknownNodeError, as_sentence, option, quoted
from linkcast.schema.resources import Problem
from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import FilesAwayError, OutOfTimeError, ServiceError
from linkcast_app.shared.store.blobs import DraftExpiredError
from linkcast_app.shared.store.connection import (
    AWAY,
    DISK_IS_FULL,
    REDIS_IS_FULL,
    REDIS_NEEDED,
    is_disk_full,
    is_full,
    is_unsupported,
)

log = logging.getLogger("linkcast.api")

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}
_MAX_COMPLAINTS = 5


def describe_invalid(errors: Sequence[Mapping[str, Any]], known: Sequence[str] = ()) -> str:
    """Pydantic's errors as sentences, one per field."""
    complaints: dict[str, list[str]] = {}
    for error in errors[: 4 * _MAX_COMPLAINTS]:
        # A member of a union appears in the location under its type's name.
        steps = [step for step in error["loc"] if not _names_a_type(step, error)]
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:100]}" for step in steps)[1:]
        if error["type"] == "extra_forbidden":
            close = difflib.get_close_matches(name, known, n=1) if len(steps) == 1 else []
            message = "there is no such option" + (f"; did you mean {option(close[0])}?" if close else "")
        elif error["type"] == "missing":
            message = "it is required"
        elif isinstance(own := error.get("ctx", {}).get("error"), InputError):
            message = quoted(own.sentence)
        else:
            message = error["msg"].removeprefix("Value error, ")
        complaints.setdefault(name, []).append(message[0].lower() + message[1:])
    sentences = [
        (f"{option(name)}: " if name else "Invalid options: ") + ", or ".join(dict.fromkeys(messages))
        for name, messages in list(complaints.items())[:_MAX_COMPLAINTS]
    ]
    return " ".join(sentence if sentence.endswith("?") else f"{sentence}." for sentence in sentences)


def _names_a_type(step: str | int, error: Mapping[str, Any]) -> bool:
    if isinstance(step, int) or (error["type"] == "extra_forbidden" and step == error["loc"][-1]):
        return False
    return "[" in step or step.startswith("constrained-") or step in ("bool", "int", "float", "str", "Range")


def problem_for(error: Exception) -> Problem:
    status, code, text = _explain(error)
    record = as_sentence(text, code).record
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=record["text"], record=record)


def _explain(error: Exception) -> tuple[int, str, str]:
    """The status, the code and the sentence."""
    match error:
        case FilesAwayError():
            log.warning(str(error), extra=fields(cause=error.cause))
            return error.status, error.default_code, error.sentence
        case ServiceError():
            return error.status, error.default_code, error.sentence
        case InputError():
            return 413 if isinstance(error, TooLargeError) else 422, error.default_code, error.sentence
        case UnknownNodeError():
            return 404, error.default_code, error.sentence
        case RequestValidationError():
            # The first step of a location is only "query", "path" or "header".
            faults = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
            return 422, "invalid", describe_invalid(faults)
        case HTTPException(status_code=404):
            return 404, "not_found", "There is no such route. /docs lists them."
        case HTTPException():
            return error.status_code, "wrong_method" if error.status_code == 405 else "invalid", error.detail
        case ClientDisconnect():
            return 400, "invalid", "The client left before its request was complete."
        case MemoryError():
            mend = "Send less, or give it more memory."
            return 413, "out_of_memory", f"The API ran out of memory on this request. {mend}"
        case NoPermissionError():
            mend = "The manual has the ACL that it needs."
            return 503, "store_away", f"Redis's user lacks a permission: {error}. {mend}"
    if is_disk_full(error):
        return 507, "store_full", DISK_IS_FULL
    if isinstance(error, (*AWAY, DraftExpiredError)):
        mend = "Try again in a moment."
        return 503, "store_away", f"Redis is away, still loading its data, or failing over. {mend}"
    if is_full(error):
        return 507, "store_full", REDIS_IS_FULL
    if is_unsupported(error):
        return 503, "store_away", REDIS_NEEDED
    log.error("Request raised", exc_info=error)
    return 500, "failed", "An unexpected error. The service's log has the traceback, under this X-Request-ID."


def problem_response(error: Exception) -> Response:
    problem = problem_for(error)
    headers = error.headers if isinstance(error, HTTPException) else _HEADERS.get(problem.status)
    if isinstance(error, ServiceError) and (error.retry_after or isinstance(error, OutOfTimeError)):
        headers = {"Retry-After": str(error.retry_after)} if error.retry_after else None
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


async def handle_error(request: Request, error: Exception) -> Response:
    return problem_response(error)
