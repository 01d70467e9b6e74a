"""Large arrays over scratch files, whose pages the system can put aside, so that a network may exceed memory.

Whatever grows with the network and is kept goes through `blank` or `paged`, and what is only passed over
goes in `parts`. Unless the process has a folder for them, as the service's do, it is ordinary memory.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from linkcast.numerics.mapping import mapped
from linkcast.numerics.scratch_files import has_folder, scratch_file
from linkcast.numerics.threads import slices

Table = TypeVar("Table")

LEAST_BYTES = 2**20
PART, _MOST_BUCKETS = 2**18, 16


def is_worth_paging(size: int) -> bool:
    return has_folder() and size >= LEAST_BYTES


def blank(shape: int | tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Zeros. Where the disk has no room for them, they are in memory after all."""
    size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
    if not is_worth_paging(size):
        return np.zeros(shape, dtype)
    try:
        with scratch_file() as file:
            # A write to a mapped page that the disk has no room for would end the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                file.writelines(bytes(part.stop - part.start) for part in parts(size))
                file.flush()
            return np.frombuffer(mapped(file.fileno(), writes_through=True), dtype).reshape(shape)
    except OSError:
        return np.zeros(shape, dtype)


def paged(table: Table) -> Table:
    """Arrays and sparse matrices, alone or in lists, tuples and dicts, with the large ones moved to files."""
    moved: dict[int, Any] = {}

    def move(value: Any) -> Any:
        if isinstance(value, np.ndarray) and _is_movable(value):
            if id(value) not in moved:
                moved[id(value)] = value, blank(value.shape, value.dtype)
                moved[id(value)][1][...] = value
            return moved[id(value)][1]
        if isinstance(value, csr_array):
            value.data, value.indices, value.indptr = map(move, (value.data, value.indices, value.indptr))
        elif type(value) in (list, tuple):
            return type(value)(map(move, value))
        elif isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(move, value))
        elif type(value) is dict:
            return {key: move(item) for key, item in value.items()}
        return value

    return move(table) if has_folder() else table


def parts(length: int) -> list[slice]:
    """At least one."""
    return slices(length, PART) or [slice(0, 0)]


def row_parts(starts: np.ndarray) -> Iterator[slice]:
    """The rows of a sparse matrix, about a part's worth of entries at a time."""
    cuts = starts.searchsorted(np.arange(starts[0] + PART, starts[-1], PART).astype(starts.dtype)).tolist()
    return (slice(*ends) for ends in pairwise([0, *sorted({*cuts, len(starts) - 1})]))


def run_parts(keys: np.ndarray) -> list[slice]:
    """`parts` of sorted keys, with each run of equal ones in a single part."""
    cuts = keys.searchsorted(keys[PART::PART]).tolist()
    return [slice(*ends) for ends in pairwise(sorted({0, *cuts, len(keys)}))] or [slice(0, 0)]


def gathered(pieces: Iterable[Sequence[Any]], most: int) -> list[Any]:
    """Columns of at `most` so many rows, from one or more pieces of each. A column may be None throughout."""
    first, second = next(pieces := iter(pieces)), next(pieces, None)
    if second is None:
        return paged([*first])
    whole = [None if own is None else blank((most, *own.shape[1:]), own.dtype) for own in first]
    ends = [0] * len(whole)
    for piece in chain([first, second], pieces):
        for at, (column, own) in enumerate(zip(whole, piece, strict=True)):
            if column is not None:
                column[ends[at] : ends[at] + len(own)], ends[at] = own, ends[at] + len(own)
    return [None if column is None else column[:end] for column, end in zip(whole, ends, strict=True)]


def filled(length: int, values: Callable[[slice], np.ndarray]) -> np.ndarray:
    """`values(slice(length))`, without ever holding more than a part of what that takes."""
    first, *further = parts(length)
    found = values(first)
    if not further:
        return paged(found)
    whole = blank((length, *found.shape[1:]), found.dtype)
    whole[first] = found
    for part in further:
        whole[part] = values(part)
    return whole


def taken(array: np.ndarray, which: Any) -> np.ndarray:
    """`array[which]`."""
    if not isinstance(which, np.ndarray) or which.ndim != 1 or len(which) <= PART:
        return array[which]
    if which.dtype != bool:
        return filled(len(which), lambda part: array[which[part]])
    return _where(which, lambda part: array[part][which[part]])


def places_of(mask: np.ndarray) -> np.ndarray:
    """`np.flatnonzero`, in 32 bits."""
    return _where(mask, lambda part: (np.flatnonzero(mask[part]) + part.start).astype(np.int32))


def buckets(length: int) -> int:
    """Into how many to split rows that must be sorted or grouped. Each costs a pass over all the rows."""
    return min(-(-length // (8 * PART)), _MOST_BUCKETS) or 1


def places_where(length: int, condition: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Unlike `places_of`, they are in memory and in 64 bits, which suits a few that index many columns."""
    return np.concatenate([np.flatnonzero(condition(part)) + part.start for part in parts(length)])


def concatenated(arrays: Sequence[np.ndarray], axis: int = 0) -> np.ndarray:
    shape = [*arrays[0].shape]
    shape[axis] = sum(array.shape[axis] for array in arrays)
    return np.concatenate(arrays, axis, out=blank(tuple(shape), np.result_type(*arrays)))


def counts_of(numbers: np.ndarray, size: int) -> np.ndarray:
    """`np.bincount`, which would copy all the `numbers` into 64 bits."""
    if len(numbers) <= PART:
        return paged(np.bincount(numbers, minlength=size))
    counts = blank(size, np.int64)
    for part in slices(len(numbers), max(PART, size)):
        counts += np.bincount(numbers[part], minlength=size)
    return counts


def _where(mask: np.ndarray, values: Callable[[slice], np.ndarray]) -> np.ndarray:
    none = values(slice(0, 0))
    whole, done = blank((int(np.count_nonzero(mask)), *none.shape[1:]), none.dtype), 0
    for part in parts(len(mask)):
        found = values(part)
        whole[done : (done := done + len(found))] = found
    return whole


def _is_movable(array: np.ndarray) -> bool:
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    is_in_memory = owner.flags.owndata and not array.dtype.hasobject
    return is_in_memory and array.flags.c_contiguous and is_worth_paging(array.nbytes)
