"""Polars' columns over scratch files, as `paging` has them for arrays."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

import nanoarrow
import numpy as np
import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.numerics.paging import blank, filled, is_worth_paging, parts

_ALIGNMENT = 64


def paged_column(column: pl.Series) -> pl.Series:
    """Polars maps no file itself, but takes Arrow's buffers where they lie."""
    kind = column.dtype
    is_flat = kind in (pl.String, pl.Binary) or kind.is_numeric() or kind.is_temporal()
    if not (is_flat and is_worth_paging(_size(column))):
        return column
    chunks = []
    # Arrow's names end at a zero byte, with which those of numbered columns begin.
    for chunk in nanoarrow.c_array_stream(column.alias("")):
        buffers = _in_one_file([np.frombuffer(own, np.uint8) for own in chunk.view().buffers])
        moved = nanoarrow.c_array_from_buffers(
            chunk.schema, chunk.length, buffers, chunk.null_count, chunk.offset, validation_level="none"
        )
        chunks.append(pl.Series(moved))
    return pl.concat(chunks, rechunk=False).alias(column.name)


def _in_one_file(buffers: list[np.ndarray]) -> list[np.ndarray | None]:
    """Long texts lie in many buffers, of which most are too small to be worth a file."""
    starts = [0, *accumulate(len(own) + -len(own) % _ALIGNMENT for own in buffers)]
    whole = blank(starts[-1], np.uint8)
    for start, own in zip(starts, buffers, strict=False):
        whole[start : start + len(own)] = own
    return [
        whole[start:][: len(own)] if len(own) else None for start, own in zip(starts, buffers, strict=False)
    ]


def joined_column(pieces: Iterable[pl.Series]) -> pl.Series:
    """There must be one. Each goes to a file before the one after the next is made."""
    chunks, last = list[pl.Series](), next(pieces := iter(pieces))
    for piece in pieces:
        chunks.append(paged_column(last))
        last = piece
    return in_one([*chunks, paged_column(last)]) if chunks else last


def in_one(pieces: Sequence[pl.Series]) -> pl.Series:
    """Those that may lie in files stay there."""
    whole = pl.concat(pieces, rechunk=False)
    return whole if is_worth_paging(_size(whole)) else whole.rechunk()


def changed(column: pl.Series, change: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`change(column)`, where that takes each cell by itself."""
    return joined_column(change(column[part]) for part in parts(len(column)))


def cell_by_cell(column: pl.Series, value: Callable[[pl.Series], pl.Series]) -> np.ndarray:
    """As `changed`, into an array."""
    return filled(len(column), lambda part: value(column[part]).to_numpy())


def kept_cells(column: pl.Series, mask: Mask | pl.Series) -> pl.Series:
    return joined_column(column[part].filter(pl.Series(mask[part])) for part in parts(len(column)))


def _size(column: pl.Series) -> int:
    """A cell takes 16 bytes, besides any longer text."""
    return max(16 * len(column), int(column.estimated_size()))
