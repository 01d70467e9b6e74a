"""Frames of results, with their ids in the types that they came in."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from linkcast.schema.id_types import IdType, as_type, usable_type

_ROWS_AT_ONCE = 2**17


def with_typed_ids(table: pl.LazyFrame, id_types: Mapping[str, IdType]) -> pl.LazyFrame:
    return table.with_columns(
        as_type(pl.col(column), usable_type(table, column, own)) for column, own in id_types.items()
    )


@contextmanager
def spooled(write_parquet: Callable[[Path], object]) -> Iterator[pl.LazyFrame]:
    """A column's type depends on all its rows, which wait on disk, since they may not fit in memory."""
    # Windows cannot delete a file that polars still maps.
    with TemporaryDirectory(prefix="linkcast-", ignore_cleanup_errors=True) as folder:
        write_parquet(file := Path(folder, "lists.parquet"))
        yield pl.scan_parquet(file, glob=False)


def batches(table: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """At least one, so that a table without rows has its columns."""
    for start in range(0, table.select(pl.len()).collect().item() or 1, _ROWS_AT_ONCE):
        yield table.slice(start, _ROWS_AT_ONCE).collect()


def typed_batches(
    lists: Callable[[], AbstractContextManager[pl.LazyFrame]], id_types: Mapping[str, IdType]
) -> Iterator[pl.DataFrame]:
    with lists() as table:
        yield from batches(with_typed_ids(table, id_types))
