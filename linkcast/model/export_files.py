"""Batches of rows as the bytes of one CSV, JSON Lines or Parquet file, never all in memory."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from queue import SimpleQueue
from typing import IO, NamedTuple, cast

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from linkcast.network import Network
from linkcast.numerics.arrays import Ints
from linkcast.predicting.answers import Answerer
from linkcast.predicting.node_fields import name_columns
from linkcast.predicting.ranking import Lists
from linkcast.predicting.selected_lists import selected_lists
from linkcast.predicting.selection import Selection
from linkcast.schema.destinations import (
    Destination,
    Spool,
    export_format,
    refuse_format_without_file,
    written_whole,
)
from linkcast.schema.errors import InputError, option
from linkcast.schema.formula_cells import FORMULA_START, NEGATIVE_NUMBER

Frames = Iterator[pl.DataFrame]
Chunks = Generator[bytes, None, None]

# Bytes go out a row group at a time, so a group is small enough that a client never waits long for one.
_ROW_GROUP = 2**15


def id_series(network: Network) -> pl.Series:
    return pl.Series(list(network.ids), dtype=pl.String)


def type_series(network: Network, **nodes: Ints) -> list[pl.Series]:
    """Under each keyword the types of its nodes, if ids alone may not tell them apart."""
    if not network.types.keyed:
        return []
    names = pl.Series([name or None for name in network.types.names], dtype=pl.String)
    return [names.gather(network.types.of(own)).alias(title) for title, own in nodes.items()]


def end_numbers(network: Network, frame: pl.DataFrame, end: str) -> Ints:
    """Of the sources or the targets in a frame of lists, with -1 for a node that the network lacks."""
    keys = frame[end].to_list()
    if network.types.keyed:
        keys = list(map(network.types.key, keys, frame[f"{end}_type"]))
    return network.numbers_of(keys, end == "target")


def list_frames(answerer: Answerer, pivots: Ints, selection: Selection) -> Frames:
    ids = id_series(answerer.network)

    def frame(lists: Lists) -> pl.DataFrame:
        (sources, targets), owners = lists.pairs.ends, lists.pairs.pivots
        ranks = np.arange(len(owners)) - np.searchsorted(owners, owners) + selection.asked.offset + 1
        ends = {"source": ids.gather(sources), "target": ids.gather(targets)}
        types = type_series(answerer.network, source_type=sources, target_type=targets)
        return pl.DataFrame({**ends, "rank": ranks, **answerer.columns(lists)}).with_columns(types)

    return map(frame, selected_lists(answerer, pivots, selection, {}))


def with_names(network: Network, frames: Frames) -> Frames:
    """With `source_name` and `target_name` if the network has names, and its sides' types."""

    def named(frame: pl.DataFrame) -> pl.DataFrame:
        numbers = {
            f"{end}_name": [None if n < 0 else n for n in end_numbers(network, frame, end)]
            for end in ("source", "target")
        }
        names = name_columns(network, **numbers)
        if network.bipartite:
            titles = zip(("source_type", "target_type"), network.types.names, strict=False)
            names |= {title: [name] * len(frame) for title, name in titles}
        return frame.with_columns(pl.Series(title, own, pl.String) for title, own in names.items())

    return map(named, frames)


def _inert(column: str) -> pl.Expr:
    text = pl.col(column).cast(pl.String)
    formula = text.str.contains(FORMULA_START) & ~text.str.contains(NEGATIVE_NUMBER)
    return pl.when(formula).then("'" + text).otherwise(text).alias(column)


def _csv(frames: Frames) -> Chunks:
    for number, frame in enumerate(frames):
        guarded = frame.with_columns(_inert(name) for name, kind in frame.schema.items() if kind == pl.String)
        yield guarded.write_csv(include_header=number == 0).encode()


def _json_lines(frames: Frames) -> Chunks:
    for frame in frames:
        yield frame.write_ndjson().encode()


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
        write_whole(table_writer(export_format(file, format)).encode(frames), file)
        return None
    refuse_format_without_file(format)
    return pl.concat(frames)


def table_writer(format: str, offered: Iterable[str] = FORMATS) -> TableWriter:
    if format not in FORMATS:
        raise InputError(
            f"{option('format')}: an export cannot be {format!r}. Choose from {', '.join(offered)}."
        )
    return FORMATS[format]


def write_whole(chunks: Chunks, file: Destination) -> None:
    with written_whole(file) as whole:
        whole.writelines(chunks)
