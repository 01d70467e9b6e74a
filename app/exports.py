"""Batches of predictions as the bytes of one CSV, JSON Lines or Parquet file, never all in memory."""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple

import polars as pl
from polars.io.plugins import register_io_source

from app.settings import MIB

Frames = Iterator[pl.DataFrame]
Chunks = Generator[bytes, None, None]


def _inert(column: str) -> pl.Expr:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = pl.col(column).cast(pl.String)
    formula = text.str.contains(r"^(\s*[=+\-@]|[\t\r\n])") & ~text.str.contains(r"^-[0-9]+(\.[0-9]+)?$")
    return pl.when(formula).then("'" + text).otherwise(text).alias(column)


def _csv(frames: Frames) -> Chunks:
    for number, frame in enumerate(frames):
        guarded = frame.with_columns(_inert("source"), _inert("target"))
        yield guarded.write_csv(include_header=number == 0).encode()


def _json_lines(frames: Frames) -> Chunks:
    for frame in frames:
        yield frame.write_ndjson().encode()


def _parquet(frames: Frames) -> Chunks:
    """Polars writes Parquet only to a file, so a thread writes to a pipe that is read here."""
    first = next(frames)
    table = register_io_source(lambda *_: chain([first], frames), schema=first.schema)
    read_end, write_end = os.pipe()

    def write() -> None:
        with open(write_end, "wb") as sink:
            table.sink_parquet(sink)

    # If the client leaves, the pipe closes first, and the broken pipe ends the thread.
    with ThreadPoolExecutor(1) as thread, open(read_end, "rb", buffering=0) as source:
        writing = thread.submit(write)
        while chunk := source.read(MIB):
            yield chunk
        writing.result()


class ExportFormat(NamedTuple):
    media_type: str
    encode: Callable[[Frames], Chunks]


FORMATS = {
    "csv": ExportFormat("text/csv", _csv),
    "jsonl": ExportFormat("application/x-ndjson", _json_lines),
    "parquet": ExportFormat("application/vnd.apache.parquet", _parquet),
}
