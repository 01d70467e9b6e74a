"""How loops are compiled, and the scratch memory that they borrow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from linkcast.numerics.arrays import Csr, Floats, Ints
from linkcast.numerics.kernel_cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

# A sparse matrix as a kernel takes it: row starts, columns, values.
Rows = tuple[Ints, Ints, Floats]

# How many rows ahead of their use to prefetch.
AHEAD = 8
_CACHE_LINE = 64

_spare: list[Floats] = []


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic.

    Numba recompiles a cached kernel only when that kernel's own file changes. So a kernel must call no kernel
    from another file, or it would go on running the old code after that file was edited or upgraded.
    """
    return _compiled(function, set())


def vector_kernel(function: Function) -> Function:
    """Compile with freedom to reorder sums, which lets loops use SIMD.

    It is inlined into the kernels that call it. A call could reach its own code or a copy that was optimised
    again with the caller, which rounds differently, and which of them depends on what came from the cache.
    """
    return _compiled(function, {"reassoc", "contract", "nsz", "arcp", "nnan", "ninf"})


def _compiled(function: Function, liberties: set[str]) -> Function:
    # No kernel is passed as a C function, and that wrapper would take a tenth of the time to compile.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(fastmath=liberties or False, forceinline=bool(liberties), **options)(function)
    # `cache=True` does the same, but raises on a read-only file system or a full disk.
    compiled._cache = cache_for(function)
    return cast(Function, compiled)


def _prefetch_row(_: Any, table: Any, row: Any) -> Any:
    """In a kernel, start fetching a row of a C-ordered table. Scattered rows otherwise arrive one by one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(table)(context, builder, arguments[0])
        size, byte_pointer, word = context.get_value_type(numba.intp), cgutils.voidptr_t, cgutils.int32_t
        stride = builder.extract_value(array.strides, 0)
        offset = builder.mul(context.cast(builder, arguments[1], row, numba.intp), stride)
        start = builder.gep(builder.bitcast(array.data, byte_pointer), [offset])
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        with cgutils.for_range_slice(builder, size(0), stride, size(_CACHE_LINE)) as (byte, _):
            builder.call(prefetch, [builder.gep(start, [byte]), word(0), word(3), word(1)])

    return numba.void(table, row), generate


prefetch_row = cast(Callable[[np.ndarray, int], None], intrinsic(_prefetch_row))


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
