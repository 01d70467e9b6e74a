"""Text as integer codes.

Polars groups and joins integers several times faster than text, whose comparisons miss the cache. So the
work is done on 64-bit hashes, the result is checked against the text, and only a collision goes the slow way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from linkcast.network import Categories
from linkcast.numerics.arrays import Ints
from linkcast.numerics.paging import blank, buckets, filled, parts, places_where, taken
from linkcast.readers.tables.paged_columns import kept_cells, paged_column


@dataclass(frozen=True)
class Coded:
    """A column with no empty cell: its distinct values in no set order, and each row's place among them."""

    distinct: pl.Series
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.distinct[int(self.codes[row])]


def texts(values: Sequence[str | None]) -> pl.Series:
    return pl.Series(values, dtype=pl.String)


def coded(values: pl.Series) -> Coded:
    length = len(values)
    hashes, codes = filled(length, lambda part: _hashes(values[part]).to_numpy()), blank(length, np.int32)
    found, count = list[pl.Series](), buckets(length)
    for bucket in range(count):
        places = places_where(length, lambda part, own=bucket: hashes[part] % count == own)  # type: ignore[misc]
        own = pl.Series(hashes[places])
        firsts = own.arg_unique()
        codes[places] = _join(own, own.gather(firsts)).to_numpy() + sum(map(len, found))
        found.append(_at(values, places[firsts.to_numpy()]))
    distinct = paged_column(pl.concat(found, rechunk=True))
    if all(distinct.gather(codes[part]).equals(values[part]) for part in parts(length)):
        return Coded(distinct, codes)
    return Coded(distinct := values.unique(), _join(values, distinct).to_numpy())


def sorted_distinct(values: pl.Series) -> pl.Series:
    ordered = values.sort()
    return paged_column(ordered.filter(ordered.ne_missing(ordered.shift())).rechunk())


def positions(values: pl.Series, known: pl.Series) -> Ints:
    """Where each value stands in `known`, which has no repeats; -1 if it does not."""
    hashes = _hashes(known)
    found = _join(_hashes(values), hashes) if hashes.n_unique() == len(known) else None
    if found is None or (known.gather(found) != values).any():
        found = _join(values, known)
    return found.fill_null(-1).to_numpy(writable=True)


def categories(values: pl.Series) -> Categories:
    is_present = values.is_not_null().to_numpy()
    present = coded(values if is_present.all() else kept_cells(values, is_present))
    order, codes = present.distinct.arg_sort(), blank(len(values), np.int32)
    codes[:] = -1
    codes[is_present] = taken(order.arg_sort().to_numpy(), present.codes)
    return Categories(codes, present.distinct.gather(order).to_list())


def category_texts(column: Categories) -> pl.Series:
    return pl.Series([*column.levels, None], dtype=pl.String).gather(column.codes)


def recoded(codes: Ints, levels: list[str]) -> Categories:
    """Categories without the levels that no code uses."""
    used = np.flatnonzero(np.bincount(codes[codes >= 0], minlength=len(levels)))
    new_code = np.full(len(levels) + 1, -1, np.int32)
    new_code[used] = np.arange(len(used))
    return Categories(new_code[codes], [levels[level] for level in used])


def _at(values: pl.Series, places: Ints) -> pl.Series:
    """Rising `places`. A plain gather would first copy a long column into one piece."""
    own = (
        (part, places[slice(*places.searchsorted([part.start, part.stop]))]) for part in parts(len(values))
    )
    return pl.concat([values[part].gather(some - part.start) for part, some in own])


def _hashes(values: pl.Series) -> pl.Series:
    return values.hash()


def _join(values: pl.Series, known: pl.Series) -> pl.Series:
    lookup = known.to_frame("key").with_row_index("position")
    found = values.to_frame("key").join(lookup, on="key", how="left", maintain_order="left")
    return found["position"].cast(pl.Int32)
