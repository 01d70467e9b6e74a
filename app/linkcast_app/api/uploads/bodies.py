"""Receiving and parsing request bodies.

FastAPI would parse a body on the event loop. Here the loop only receives bytes, within a limit, and a thread
or process parses them.
"""

import asyncio
import hashlib
import json
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast, get_args, get_origin
from urllib.parse import parse_qsl

import anyio
from fastapi import Request
from pydantic import BaseModel
from pydantic_core import from_json
from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, parse_options_header

from linkcast.readers import Upload
from linkcast.readers.files.unpacking import Content, opened
from linkcast.schema.errors import InputError, TooLargeError, option
from linkcast.schema.options import Schema, validated, without_none
from linkcast_app.api.request_schemas import Part
from linkcast_app.shared.machine_memory import readable
from linkcast_app.shared.service_errors import StalledError
from linkcast_app.shared.settings import MIB, Settings

Parts = list[tuple[str, str | Upload]]

_MAX_PARTS = 1000
_FEWEST_BYTES_A_SECOND = 100
SMALL_BODY_BYTES = 4096
"""A body up to this size is parsed in less time than a thread takes to start on it."""


async def _chunks(request: Request, settings: Settings, setting: str | None) -> AsyncIterator[bytes]:
    """`setting` names the limit on their size."""
    limit, received = getattr(settings, setting) if setting else math.inf, 0
    is_too_large = int(request.headers.get("content-length", 0)) > limit
    # Each chunk buys time, up to the limit on a stall. So a trickle runs out of it too.
    patience, stream = settings.stall_seconds, request.stream()
    while not is_too_large:
        started = time.monotonic()
        try:
            async with asyncio.timeout(patience):
                chunk = await anext(stream, None)
        except TimeoutError:
            raise StalledError(
                f"The body stalled for {settings.stall_seconds:g} seconds, or came too slowly. Send it "
                "again, or raise LINKCAST_STALL_SECONDS."
            ) from None
        if chunk is None:
            return
        patience = min(
            patience - (time.monotonic() - started) + len(chunk) / _FEWEST_BYTES_A_SECOND,
            settings.stall_seconds,
        )
        if not (is_too_large := (received := received + len(chunk)) > limit):
            yield chunk
    raise TooLargeError(
        f"The request is over the limit of {readable(int(limit))}. Send less, or raise "
        f"LINKCAST_{str(setting).upper()}."
    )


async def receive(request: Request, settings: Settings) -> bytes:
    return b"".join([chunk async for chunk in _chunks(request, settings, "max_request_bytes")])


def json_object(content: bytes) -> dict[str, Any]:
    try:
        document = from_json(content.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(f"The body is not valid JSON: {error}.") from error
    if not isinstance(document, dict):
        raise InputError("The body must be a JSON object, in braces.")
    return document


@dataclass(frozen=True)
class Body:
    """A parsed upload: a JSON object, or the parts of a form in their order."""

    content: dict[str, Any] | Parts

    def __contains__(self, name: str) -> bool:
        return dict(self.content).get(name) is not None

    def read(self, schema: type[Schema]) -> Schema:
        if isinstance(self.content, dict):
            return validated(schema, without_none(self.content))
        grouped: dict[str, list[Any]] = {}
        for name, value in self.content:
            grouped.setdefault(name, []).append(value)
        return validated(schema, {name: _form_value(schema, name, given) for name, given in grouped.items()})


def _form_value(schema: type[BaseModel], name: str, given: list[Any]) -> Any:
    field = schema.model_fields.get(name)
    if field is None:
        return None
    if Part.FILE in field.metadata or Part.FILES in field.metadata:
        given = [_as_upload(name, value) for value in given]
    elif any(isinstance(value, Upload) for value in given):
        raise InputError(f"{option(name)} is an option, not a file. Send it as a plain form field.")
    if (
        Part.FILES in field.metadata
        or Part.REPEATED in field.metadata
        or get_origin(field.annotation) is list
    ):
        return given
    if len(given) == 1:
        return given[0]
    if any(get_origin(choice) is list for choice in get_args(field.annotation)):
        return given
    raise InputError(f"{option(name)} is given {len(given)} times. Give it once.")


def _as_upload(name: str, value: str | Upload) -> Upload:
    if isinstance(value, Upload):
        return value
    if "\n" not in value:
        raise InputError(
            f"{option(name)} holds one line of text, not a file. With curl, write -F {name}=@FILE."
        )
    return Upload(name, value.encode())


@dataclass(frozen=True)
class SpooledBody:
    """An upload's bytes, in a temporary folder."""

    path: Path
    content_type: str

    def parse(self) -> Body:
        kind, parameters = parse_options_header(self.content_type)
        if kind.lower() == b"multipart/form-data":
            return Body(self._multipart(parameters.get(b"boundary")))
        content = self.path.read_bytes()
        # `curl -d` labels JSON as a form, so the content decides.
        if b"json" in kind.lower() or content[:1024].lstrip().startswith(b"{"):
            return Body(json_object(content))
        if b"=" in content[:100] and b"\n" not in content and len(content) < MIB:
            return Body(list(parse_qsl(content.decode(errors="replace"))))
        raise InputError("Send a JSON object, or files as multipart form data: curl -F edges=@FILE.")

    def fingerprint(self, body: Body) -> str:
        """The same for a request that is sent again, though its multipart boundary differs."""
        if isinstance(body.content, dict):
            return _digest(self.path)
        parts = [
            (name, value if isinstance(value, str) else [value.name, _digest(value.content)])
            for name, value in body.content
        ]
        return _digest(json.dumps(parts).encode())

    def _multipart(self, boundary: bytes | None) -> Parts:
        parts: Parts = []
        ended: list[bool] = []

        def add(name: bytes | None, value: str | Upload) -> None:
            if len(parts) == _MAX_PARTS:
                raise TooLargeError(f"The form has more than {_MAX_PARTS} parts. Send fewer, or send JSON.")
            parts.append((_text(name), value))

        def on_field(field: Field) -> None:
            # A browser sends the fields that were left empty too.
            if field.value:
                add(field.field_name, _text(field.value))

        def on_file(file: File) -> None:
            if file.file_name or file.size:
                name = _text(file.file_name or file.field_name)
                add(file.field_name, Upload(name, Path(_text(file.actual_file_name)) if file.size else b""))
            file.close()

        config = {
            "UPLOAD_DIR": str(self.path.parent),
            "UPLOAD_DELETE_TMP": False,
            "MAX_MEMORY_FILE_SIZE": 0,
            "MAX_FIELDS": _MAX_PARTS,
        }
        try:
            parser = FormParser(
                "multipart/form-data", on_field, on_file, lambda: ended.append(True), boundary, config=config
            )
            with self.path.open("rb") as source:
                while chunk := source.read(MIB):
                    parser.write(chunk)
        except FormParserError as error:
            raise InputError(f"The multipart body is malformed: {error}") from error
        if not ended:
            raise InputError("The multipart body ends before its closing boundary. Send it again.")
        return parts


@asynccontextmanager
async def spooled(request: Request, settings: Settings, is_limited: bool) -> AsyncIterator[SpooledBody]:
    folder = TemporaryDirectory(prefix="linkcast-")
    try:
        path = Path(folder.name, "body")
        async with await anyio.open_file(path, "wb") as file:
            async for chunk in _chunks(request, settings, "max_upload_bytes" if is_limited else None):
                await file.write(chunk)
        yield SpooledBody(path, request.headers.get("content-type", ""))
    finally:
        await anyio.to_thread.run_sync(folder.cleanup)


@contextmanager
def spooled_bytes(content: bytes, content_type: str) -> Iterator[SpooledBody]:
    with TemporaryDirectory(prefix="linkcast-") as folder:
        (path := Path(folder, "body")).write_bytes(content)
        yield SpooledBody(path, content_type)


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


def _digest(content: Content) -> str:
    with content.open("rb") if isinstance(content, Path) else opened(content) as file:
        return hashlib.file_digest(cast(BufferedReader, file), "sha256").hexdigest()
