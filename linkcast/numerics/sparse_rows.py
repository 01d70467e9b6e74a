"""Sparse matrices as large as the network, made without holding more than a part of them."""

from collections.abc import Callable, Sequence

import numpy as np

from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, position_type
from linkcast.numerics.jit import kernel
from linkcast.numerics.paging import PART, blank, concatenated, counts_of, parts, row_parts


def listed_matrix(lists: list[tuple[Ints, Ints]], values: Floats, size: int) -> Csr:
    """Square, from lists of rows and columns that each have these `values`."""
    count = sum(len(rows) for rows, _ in lists)
    kind = position_type(count)
    starts, columns, data = blank(size + 1, kind), blank(count, kind), blank(count, np.float32)
    np.cumsum(sum(counts_of(rows, size) for rows, _ in lists), out=starts[1:])
    ends = starts[:-1].astype(np.int64)
    for own_rows, own_columns in lists:
        for part in parts(len(values)):
            _deal(own_rows[part], own_columns[part], np.array(values[part], np.float32), ends, columns, data)
    return canonical(Csr((data, columns, starts), (size, size)))


def row_by_row(combine: Callable[[Csr, Csr], Csr], first: Csr, second: Csr) -> Csr:
    """`combine` fills only cells that one of them fills."""
    if (most := first.nnz + second.nnz) <= PART:
        return canonical(combine(first, second))
    kind = position_type(most)
    starts, columns, data = blank(first.shape[0] + 1, kind), blank(most, kind), blank(most, np.float32)
    for rows in row_parts(first.indptr):
        own, done = canonical(combine(first[rows], second[rows])), int(starts[rows.start])
        starts[rows.start : rows.stop + 1] = own.indptr.astype(kind) + done
        columns[done : done + own.nnz], data[done : done + own.nnz] = own.indices, own.data
    return canonical(Csr((data[: starts[-1]], columns[: starts[-1]], starts), first.shape))


def stacked_rows(pieces: Sequence[Csr]) -> Csr:
    """One matrix under the other."""
    columns, data = (concatenated([getattr(own, name) for own in pieces]) for name in ("indices", "data"))
    starts = np.cumsum(np.concatenate([[0], *(np.diff(own.indptr) for own in pieces)]))
    shape = len(starts) - 1, pieces[0].shape[1]
    return canonical(Csr((data, columns, starts.astype(position_type(len(data)))), shape))


def row_sums(matrix: Csr, weights: Floats) -> Floats:
    """`matrix @ weights`, for which SciPy would copy all the values into 64 bits."""
    if matrix.nnz <= PART:
        return matrix @ weights
    return np.concatenate([matrix[rows] @ weights for rows in row_parts(matrix.indptr)])


@kernel
def _deal(
    rows: Ints, columns: Ints, values: Floats, ends: Ints, all_columns: Ints, all_values: Floats
) -> None:
    for entry in range(len(rows)):
        place = ends[rows[entry]]
        all_columns[place], all_values[place], ends[rows[entry]] = columns[entry], values[entry], place + 1
