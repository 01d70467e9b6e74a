"""Names for the array types, and small helpers on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Csr = sparse.csr_array


def csr(rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]) -> Csr:
    """A float32 matrix with sorted int32 indices: the one layout that the kernels are compiled for."""
    data = np.broadcast_to(np.asarray(values, np.float32), rows.shape)
    return canonical(Csr((data, (rows, columns)), shape=shape))


def canonical(matrix: sparse.sparray) -> Csr:
    """`matrix` in the layout of `csr`."""
    matrix = Csr(matrix, dtype=np.float32)
    matrix.sum_duplicates()
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix
