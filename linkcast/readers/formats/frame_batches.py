"""One frame from the batches in which a database or a Parquet file gives its rows."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from linkcast.numerics import paging
from linkcast.readers.formats.typed_rows import polars_text
from linkcast.readers.tables.paged_columns import in_one, paged_column


def frame_of(columns: dict[str, pl.Series]) -> pl.DataFrame:
    """Frames are taken apart by `get_column`, since polars reads a name such as `*` or `^a$` as a pattern."""
    return pl.DataFrame([values.alias(name) for name, values in columns.items()])


def stacked(batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """There must be one. Only a part of the rows is in memory at a time."""
    parts = regrouped(batches, paging.PART)
    return _joined([[*map(paged_column, part.iter_columns())] for part in parts])


def regrouped(batches: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """The same rows, with at least so many in each frame but the last."""
    held: list[list[pl.Series]] = []
    count = 0
    for batch in batches:
        held.append(batch.get_columns())
        if (count := count + len(batch)) >= rows:
            yield _joined(held).rechunk()
            held, count = [], 0
    if held:
        yield _joined(held).rechunk()


def _joined(batches: list[list[pl.Series]]) -> pl.DataFrame:
    return frame_of({pieces[0].name: _as_one(pieces) for pieces in zip(*batches, strict=True)})


def _as_one(pieces: Sequence[pl.Series]) -> pl.Series:
    """In SQLite, each cell has a type of its own."""
    kinds = {each.dtype for each in pieces} - {pl.Null}
    if len(kinds) == 1:
        return in_one([each.cast(*kinds) for each in pieces])
    return in_one([paged_column(polars_text("", each).alias("")) for each in pieces])
