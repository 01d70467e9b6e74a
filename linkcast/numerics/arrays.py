"""Names for the array types, and small helpers on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array as Csr
from scipy.sparse import sparray

from linkcast.numerics.paging import counts_of

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

MOST_NARROW_ENTRIES = 2**31 - 1


def sums_by(groups: Ints, values: Floats | Mask, count: int = 0) -> Floats:
    return np.bincount(groups, values, count).astype(float, copy=False)


def as_nodes(numbers: Ints) -> Ints:
    """As the kernels are compiled for. A strided or read-only array would set off another compilation."""
    flags = numbers.flags
    if flags.c_contiguous and flags.writeable and numbers.dtype == np.int32:
        return numbers
    return np.array(numbers, np.int32)


def position_type(entries: int) -> type[np.signedinteger[Any]]:
    """Of a sparse matrix's row starts and, since SciPy wants them alike, of its columns."""
    return np.int32 if entries <= MOST_NARROW_ENTRIES else np.int64


def pair_keys(sources: Ints, targets: Ints, symmetric: bool = False) -> Ints:
    """One int64 per pair, ordered as (source, target) is."""
    if symmetric:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return sources.astype(np.int64) << 32 | targets


def row_of(matrix: Csr, row: int) -> Ints:
    """The columns that a row fills."""
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]


def at_rows(filled: tuple[Ints, Ints, Floats], rows: Ints, shape: tuple[int, int]) -> Csr:
    """A matrix whose rising `rows` have these starts, columns and values, and whose others are empty."""
    starts, columns, values = filled
    edges = np.concatenate([[-1], rows, [shape[0]]])
    return Csr((values, columns, np.repeat(starts, edges[1:] - edges[:-1])), shape)


def expanded(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For all the places in these ranges: the number of the range, and the place."""
    lengths = stops - starts
    rows = np.repeat(np.arange(len(starts)), lengths)
    return rows, np.arange(len(rows)) + (stops - lengths.cumsum())[rows]


def looked_up(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    """The value of each of `wanted` among the sorted `keys`, which are not negative, or else 0."""
    places = keys.searchsorted(wanted)
    return np.append(values, 0)[places] * (np.append(keys, -1)[places] == wanted)


def group_starts(groups: Ints, count: int) -> Ints:
    """Where each group starts once they are sorted, and then their end."""
    return np.r_[0, np.cumsum(counts_of(groups, count))].astype(position_type(len(groups)))


def csr(rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]) -> Csr:
    """A float32 matrix with sorted indices of the `position_type`: the layout that kernels take."""
    data = np.broadcast_to(np.asarray(values, np.float32), rows.shape)
    return canonical(Csr((data, (rows, columns)), shape=shape))


def marks(cells: set[tuple[int, int]], shape: tuple[int, int]) -> Csr:
    """1 in each (row, column) of `cells`."""
    rows, columns = np.array(sorted(cells), np.int32).reshape(-1, 2).T
    return csr(rows, columns, 1.0, shape)


def canonical(matrix: sparray) -> Csr:
    """`matrix` in the layout of `csr`."""
    matrix = Csr(matrix, dtype=np.float32)
    kind = position_type(int(matrix.indptr[-1]))
    matrix.indptr, matrix.indices = (
        np.require(each, kind, ["C", "W"]) for each in (matrix.indptr, matrix.indices)
    )
    matrix.data = np.require(matrix.data, requirements=["C", "W"])
    matrix.sum_duplicates()
    return matrix


def unit_rows(matrix: Floats) -> Floats:
    """Each row scaled to length 1, or left at 0."""
    return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), np.float32(1e-6))


def summable(weights: Floats) -> Floats:
    """Cut off far beyond any real weight, since some exports put the largest float for an unknown one."""
    return np.clip(weights, -1e100, 1e100)
