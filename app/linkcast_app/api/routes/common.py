"""What several routes share."""

from collections.abc import Generator
from typing import IO, Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from linkcast.schema.errors import InputError
from linkcast_app.api.openapi import errors
from linkcast_app.api.request_schemas import NodesQuery, PageQuery
from linkcast_app.shared.settings import MIB

LONGEST_KEY = 255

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
    return APIRouter(prefix="/v1", tags=[tag], responses=errors(401, 403, 422, 503))


class Download(StreamingResponse):
    """A file whose source is closed when the answer ends, even if the client left early."""

    def __init__(self, chunks: Generator[bytes, None, None], filename: str, media_type: str) -> None:
        super().__init__(
            chunks, 200, {"Content-Disposition": f'attachment; filename="{filename}"'}, media_type
        )
        self._chunks = chunks

    @classmethod
    def of_file(cls, file: IO[bytes], filename: str) -> "Download":
        def chunks() -> Generator[bytes, None, None]:
            with file:
                file.seek(0)
                while chunk := file.read(MIB):
                    yield chunk

        download = cls(chunks(), filename, "application/octet-stream")
        download.headers["Content-Length"] = str(file.seek(0, 2))
        return download

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await run_in_threadpool(self._chunks.close)
