"""Parquet, decoded in a child process."""

from collections.abc import Iterator
from functools import partial
from typing import IO

import polars as pl

from linkcast.readers.formats import parquet_child
from linkcast.readers.formats.child_process import decoded
from linkcast.readers.formats.frame_batches import stacked
from linkcast.readers.formats.typed_rows import from_polars
from linkcast.readers.tables.table import Reading, Table, examples
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import check

_PANDAS_INDEX = "__index_level_0__"


def read_parquet(name: str, file: IO[bytes], reading: Reading) -> Table:
    limits = reading.limits
    allowed = {
        "max_links": max(limits.max_links, limits.max_nodes),
        "max_columns": limits.max_columns,
        "max_unpacked_bytes": limits.max_unpacked_bytes,
    }
    check_memory = partial(check, limits, "max_unpacked_bytes", where=name)
    with decoded("parquet_child.py", file, check_memory, allowed.values()) as (status, output):
        if limit := parquet_child.LIMIT_OF_STATUS.get(status):
            check(limits, limit, allowed[limit] + 1, name)
        if status:
            raise InputError(
                f"{in_file(name)}: is not a Parquet file that can be read; it may be cut short. Write it "
                "again."
            )
        frame = stacked(_batches(output))
    unread = {each: each[:-1] for each in frame.columns if each.endswith(parquet_child.UNREAD)}
    if unread:
        reading.note(name, f"left {examples(unread.values())} empty, being of a type that is not read.")
        frame = frame.rename(unread)
    if _PANDAS_INDEX in frame.columns:
        index = frame.drop_in_place(_PANDAS_INDEX)
        if not index.dtype.is_integer() and "" not in frame.columns:
            frame.insert_column(0, index.alias(""))
    return from_polars(name, frame, limits)


def _batches(output: IO[bytes]) -> Iterator[pl.DataFrame]:
    while size := output.read(parquet_child.SIZE_BYTES):
        yield pl.read_ipc_stream(output.read(int.from_bytes(size)))
