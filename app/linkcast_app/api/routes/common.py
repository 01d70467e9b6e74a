"""What several routes share."""

import re
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import IO, Annotated, Self
from urllib.parse import quote

from fastapi import APIRouter, Depends, Header, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from linkcast.model.export_files import Chunks
from linkcast.model.served import ServedModel
from linkcast.schema.errors import InputError
from linkcast_app.api.openapi import errors
from linkcast_app.api.process_state import Result, Service, service_of
from linkcast_app.api.queries import NodesQuery, PageQuery
from linkcast_app.shared.settings import MIB

LONGEST_KEY = 255
_MOST_BYTES_AHEAD, _MOST_SECONDS_AHEAD = 32 * MIB, 5
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]')

ModelName = Annotated[str, Path(description="A model's id or alias.", examples=["example"])]
NetworkId = Annotated[str, Path(description="A network's id.")]
Paging = Annotated[PageQuery, Query()]
NodeSearch = Annotated[NodesQuery, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=LONGEST_KEY,
        description="For 24 hours, the same request with the same key returns what the first one made.",
    ),
]


async def _refuse_query(request: Request) -> None:
    for name in request.query_params:
        raise InputError(f"`{name}`: this route takes no query parameter. Options go in the body.")


# For a route without a query model, which would ignore an unknown parameter.
NO_QUERY = [Depends(_refuse_query)]


def v1_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], responses=errors(401, 403, 422, 429, 503))


async def asked_of(request: Request, model: str, work: Callable[[ServedModel], Result]) -> Result:
    """Bulk work on the model that an id or an alias stands for now."""
    service = service_of(request)
    _, loaded = await service.model(request, model)
    return await service.bulk(request, partial(work, loaded))


def _attachment(filename: str) -> str:
    """By RFC 6266: a plain name for every client, and the true one for those that read it."""
    stem, _, ending = filename.rpartition(".")
    name = f"{_NOT_IN_NAMES.sub('_', stem).strip(' .')[:100] or 'network'}.{ending}"
    plain = re.sub(r"[^\w. -]", "_", name, flags=re.ASCII)
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name)}")


class Download(StreamingResponse):
    """A file whose source is closed when the answer ends, even if the client left early.

    Each chunk is a piece of bulk work, with a deadline of its own.
    """

    def __init__(self, service: Service, chunks: Chunks, filename: str | None, media_type: str) -> None:
        headers = {"Content-Disposition": _attachment(filename)} if filename else {}
        super().__init__(self._paced(), 200, headers, media_type)
        self._service, self._chunks, self._reading = service, chunks, threading.Lock()
        self._ahead: deque[bytes] = deque()

    @classmethod
    def of_file(
        cls,
        service: Service,
        file: IO[bytes],
        filename: str | None,
        media_type: str = "application/octet-stream",
    ) -> "Download":
        def chunks() -> Chunks:
            with file:
                file.seek(0)
                while chunk := file.read(MIB):
                    yield chunk

        download = cls(service, chunks(), filename, media_type)
        download.headers["Content-Length"] = str(file.seek(0, 2))
        return download

    async def begun(self) -> Self:
        """With its first chunks made, so that an error among them gets a status and a message."""
        size, until = 0, time.monotonic() + _MOST_SECONDS_AHEAD
        while size < _MOST_BYTES_AHEAD and time.monotonic() < until:
            if (chunk := await self._service.bulk(None, self._next)) is None:
                break
            self._ahead.append(chunk)
            size += len(chunk)
        return self

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await run_in_threadpool(self._close)

    async def _paced(self) -> AsyncIterator[bytes]:
        while self._ahead:
            yield self._ahead.popleft()
        while (chunk := await self._service.bulk(None, self._next)) is not None:
            yield chunk

    def _next(self) -> bytes | None:
        with self._reading:
            return next(self._chunks, None)

    def _close(self) -> None:
        with self._reading:
            self._chunks.close()
