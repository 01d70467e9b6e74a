"""Parquet, decoded in a child process.

A few bytes of Parquet can claim any amount of memory, and native code that cannot get it ends its process.
"""

import subprocess
import sys
from pathlib import Path

import polars as pl

from linkcast.readers.formats import parquet_child
from linkcast.readers.formats.typed_rows import from_polars
from linkcast.readers.limits import Limits, check
from linkcast.readers.tables.table import Table
from linkcast.schema.errors import InputError

_PANDAS_INDEX = "__index_level_0__"
_SECONDS = 600


def read_parquet(name: str, data: bytes, limits: Limits) -> Table:
    allowed = {
        "max_links": max(limits.max_links, limits.max_nodes),
        "max_columns": limits.max_columns,
        "max_unpacked_bytes": limits.max_unpacked_bytes,
    }
    command = [sys.executable, "-P", str(Path(parquet_child.__file__)), *map(str, allowed.values())]
    damaged = InputError(
        f"{name}: is not a Parquet file that can be read; it may be cut short. Write it again."
    )
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired as error:
        raise damaged from error
    if limit := parquet_child.LIMIT_OF_STATUS.get(child.returncode):
        check(limits, limit, allowed[limit] + 1, name)
    if child.returncode:
        raise damaged
    frame = pl.read_ipc_stream(child.stdout)
    if _PANDAS_INDEX in frame.columns:
        index = frame.drop_in_place(_PANDAS_INDEX)
        if not index.dtype.is_integer() and "" not in frame.columns:
            frame.insert_column(0, index.alias(""))
    return from_polars(name, frame, limits)
