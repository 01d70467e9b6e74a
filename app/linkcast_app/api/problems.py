"""Every error as `application/problem+json`."""

import logging
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import NoPermissionError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from linkcast.schema.errors import InputError, TooLargeError, UnknownNodeError, as_sentence
from linkcast.schema.refused_options import describe_invalid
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
