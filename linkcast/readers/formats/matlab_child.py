"""A script from a MATLAB file on its input to an .npz of its matrices on its output.

A sparse matrix `A` becomes `A.shape`, `A.indptr`, `A.indices` and `A.data`, and a struct's field `s/field`.
"""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value):
        value = sparse.csc_array(value)
        value.check_format(full_check=True)
        rows = value.tocsr()
        for part in ("shape", "indptr", "indices", "data"):
            yield f"{name}.{part}", getattr(rows, part)
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}/{field}", value[field].item())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value


def _convert() -> None:
    variables = loadmat(io.BytesIO(sys.stdin.buffer.read()))
    found = [
        array
        for name, value in variables.items()
        if not name.startswith("__")
        for array in _arrays(name, value)
    ]
    packed = io.BytesIO()
    # The leading slash keeps a variable named `file` from being taken for savez's own argument.
    np.savez(packed, **{f"/{name}": array for name, array in found})
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    _convert()
