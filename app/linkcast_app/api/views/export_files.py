"""Batches of predictions as the bytes of one CSV, JSON Lines or Parquet file, never all in memory."""

import io
from collections.abc import Callable, Generator, Iterator
from itertools import chain
from typing import Any, NamedTuple

import polars as pl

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


class _Spool(io.RawIOBase):
    """A file that hands over what was written to it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _parquet(frames: Frames) -> Chunks:
    # Polars's own writer cannot pause: a client that stopped reading would hold its shared threads.
    from pyarrow.parquet import ParquetWriter

    first, spool = next(frames), _Spool()
    with ParquetWriter(spool, first.to_arrow().schema, compression="zstd") as writer:
        for frame in chain([first], frames):
            writer.write_table(frame.to_arrow())
            yield spool.take()
    yield spool.take()


class ExportFormat(NamedTuple):
    media_type: str
    encode: Callable[[Frames], Chunks]


FORMATS = {
    "csv": ExportFormat("text/csv", _csv),
    "jsonl": ExportFormat("application/x-ndjson", _json_lines),
    "parquet": ExportFormat("application/vnd.apache.parquet", _parquet),
}
