"""How loops are compiled, and the scratch memory that they borrow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
import numpy as np

from linkcast.arrays import Csr, Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# A sparse matrix as a kernel takes it: row starts, columns, values.
Rows = tuple[Ints, Ints, Floats]

_spare: list[Floats] = []


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic. Numba's cache watches one file, so kernels call only their own."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def vector_kernel(function: Function) -> Function:
    """Compile with freedom to reorder sums, which lets loops use SIMD."""
    flags = {"reassoc", "contract", "nsz", "arcp", "nnan", "ninf"}
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)


def rows_of(matrix: Csr) -> Rows:
    return matrix.indptr, matrix.indices, matrix.data


@contextmanager
def scratch(size: int) -> Iterator[Floats]:
    """Borrow `size` float64 zeros, to be handed back as zeros.

    Fresh zeros for a million nodes cost more in page faults than the list that they would serve.
    """
    try:
        memory = _spare.pop()
    except IndexError:
        memory = np.zeros(size)
    if len(memory) < size:
        memory = np.zeros(size)
    yield memory[:size]
    _spare.append(memory)
