"""Batches of rows as the bytes of one CSV, JSON Lines or Parquet file, never all in memory."""

import io
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from queue import SimpleQueue
from typing import IO, Any, NamedTuple, cast

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from linkcast.numerics.arrays import Ints
from linkcast.predicting.answers import Answerer
from linkcast.predicting.ranking import Lists
from linkcast.schema.destinations import Destination, export_format, refuse_format_without_file, written_whole
from linkcast.schema.errors import InputError
from linkcast.schema.formula_cells import FORMULA_START, NEGATIVE_NUMBER

Frames = Iterator[pl.DataFrame]
Chunks = Generator[bytes, None, None]

# Bytes go out a row group at a time, so a group is small enough that a client never waits long for one.
_ROW_GROUP = 2**15


def list_frames(answerer: Answerer, pivots: Ints, k: int) -> Frames:
    ids = pl.Series(list(answerer.network.ids), dtype=pl.String)

    def frame(lists: Lists) -> pl.DataFrame:
        (sources, targets), owners = lists.pairs.ends, lists.pairs.pivots
        ranks = np.arange(len(owners)) - np.searchsorted(owners, owners) + 1
        ends = {"source": ids.gather(sources), "target": ids.gather(targets)}
        return pl.DataFrame({**ends, "rank": ranks, **answerer.columns(lists)})

    return map(frame, answerer.lists(pivots, k))


def _inert(column: str) -> pl.Expr:
    text = pl.col(column).cast(pl.String)
    formula = text.str.contains(FORMULA_START) & ~text.str.contains(NEGATIVE_NUMBER)
    return pl.when(formula).then("'" + text).otherwise(text).alias(column)


def _csv(frames: Frames) -> Chunks:
    for number, frame in enumerate(frames):
        guarded = frame.with_columns(_inert(name) for name in ("source", "target", "node") if name in frame)
        yield guarded.write_csv(include_header=number == 0).encode()


def _json_lines(frames: Frames) -> Chunks:
    for frame in frames:
        yield frame.write_ndjson().encode()


class Spool(io.RawIOBase):
    """A file that one thread writes to, and another takes the bytes from."""

    def __init__(self) -> None:
        self._pieces: deque[bytes] = deque()

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(written := bytes(piece))
        return len(written)

    def take(self) -> bytes:
        return b"".join([self._pieces.popleft() for _ in range(len(self._pieces))])


def _parquet(frames: Frames) -> Chunks:
    """Polars writes a file in one call, so that call gets a thread of its own, and frames through a queue.

    Its output never blocks. While a client is not reading, the writer waits for input, which holds none of
    the threads that polars shares between queries.
    """
    first, spool = next(frames), Spool()
    waiting: SimpleQueue[pl.DataFrame | None] = SimpleQueue()

    def source(*_: object) -> Frames:
        while (frame := waiting.get()) is not None:
            yield frame

    table = register_io_source(source, schema=first.schema)
    with ThreadPoolExecutor(1, "parquet") as writer:
        written = writer.submit(table.sink_parquet, cast(IO[bytes], spool), row_group_size=_ROW_GROUP)
        try:
            for frame in chain([first], frames):
                waiting.put(frame)
                yield spool.take()
        finally:
            waiting.put(None)
        written.result()
    yield spool.take()


class TableWriter(NamedTuple):
    media_type: str
    encode: Callable[[Frames], Chunks]


FORMATS = {
    "csv": TableWriter("text/csv", _csv),
    "jsonl": TableWriter("application/x-ndjson", _json_lines),
    "parquet": TableWriter("application/vnd.apache.parquet", _parquet),
}


def gathered(frames: Frames, file: Destination | None, format: str | None) -> pl.DataFrame | None:
    """As one frame, unless there is a file to write them to."""
    if file is not None:
        write_export(frames, file, export_format(file, format))
        return None
    refuse_format_without_file(format)
    return pl.concat(frames)


def write_export(frames: Frames, file: Destination, format: str, others: Iterable[str] = ()) -> None:
    """`others` are the formats that the caller writes itself."""
    if format not in FORMATS:
        offer = ", ".join([*FORMATS, *others])
        raise InputError(f"`format`: an export cannot be {format!r}. Choose from {offer}.")
    with written_whole(file) as whole:
        whole.writelines(FORMATS[format].encode(frames))
