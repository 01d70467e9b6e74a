"""Columns of text over scratch files, as `paging` has them for arrays."""

from collections.abc import Callable, Iterable

import nanoarrow
import numpy as np
import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.numerics.paging import is_worth_paging, paged, parts


def paged_text(column: pl.Series) -> pl.Series:
    """Polars maps no file itself, but takes Arrow's buffers where they lie."""
    if not is_worth_paging(_size(column)):
        return column
    chunks = []
    # Arrow's names end at a zero byte, with which those of numbered columns begin.
    for chunk in nanoarrow.c_array_stream(column.alias("")):
        buffers = [
            np.frombuffer(own, np.uint8).copy() if own.size_bytes else None for own in chunk.view().buffers
        ]
        moved = nanoarrow.c_array_from_buffers(
            chunk.schema,
            chunk.length,
            paged(buffers),
            chunk.null_count,
            chunk.offset,
            validation_level="none",
        )
        chunks.append(pl.Series(moved))
    return pl.concat(chunks, rechunk=False).alias(column.name)


def joined_text(pieces: Iterable[pl.Series]) -> pl.Series:
    """There must be one. Each goes to a file before the one after the next is made."""
    chunks, last = list[pl.Series](), next(pieces := iter(pieces))
    for piece in pieces:
        chunks.append(paged_text(last))
        last = piece
    if not chunks:
        return last
    whole = pl.concat([*chunks, paged_text(last)], rechunk=False)
    return whole if is_worth_paging(_size(whole)) else whole.rechunk()


def changed(column: pl.Series, change: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`change(column)`, where that takes each cell by itself."""
    return joined_text(change(column[part]) for part in parts(len(column)))


def kept_cells(column: pl.Series, mask: Mask | pl.Series) -> pl.Series:
    return joined_text(column[part].filter(pl.Series(mask[part])) for part in parts(len(column)))


def _size(column: pl.Series) -> int:
    """A cell takes 16 bytes, besides any longer text."""
    return max(16 * len(column), int(column.estimated_size()))
