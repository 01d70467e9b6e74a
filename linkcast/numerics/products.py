"""Entries of matrix products for lists of pairs, without forming the products."""

from itertools import pairwise

import numpy as np

from linkcast.numerics.arrays import Csr, Floats, Ints
from linkcast.numerics.jit import AHEAD, Rows, kernel, prefetch_row, rows_of, scratch, vector_kernel
from linkcast.numerics.paging import blank
from linkcast.numerics.threads import in_parallel

_ENTRIES_AT_ONCE = 2**17


@vector_kernel
def dense_dots(left: Floats, right: Floats, signs: Floats, rows: Ints, columns: Ints) -> Floats:
    """(left diag(signs) rightᵀ)[rows, columns]. Signs are ±1, so swapping the sides gives the same bits."""
    dots = np.empty(len(rows), np.float32)
    for pair in range(len(rows)):
        later = min(pair + AHEAD, len(rows) - 1)
        prefetch_row(left, rows[later])
        prefetch_row(right, columns[later])
        first, second = left[rows[pair]], right[columns[pair]]
        total = np.float32(0)
        for k in range(len(signs)):
            total += first[k] * signs[k] * second[k]
        dots[pair] = total
    return dots


def sparse_dots(left: Csr, right: Csr, rows: Ints, columns: Ints) -> Floats:
    """(left rightᵀ)[rows, columns]; fastest where one side's nodes come in runs."""
    with scratch(left.shape[1]) as spread:
        if _runs(columns) < _runs(rows):
            return _sparse_dots(rows_of(right), rows_of(left), columns, rows, spread)
        return _sparse_dots(rows_of(left), rows_of(right), rows, columns, spread)


def sparse_tile(left: Csr, right: Csr, rows: Ints, columns: Ints) -> Floats:
    """left[rows] right[columns]ᵀ, dense."""
    with scratch(left.shape[1]) as heads:
        return _sparse_tile(rows_of(left), rows_of(right), rows, columns, heads)


def entries(matrix: Csr, rows: Ints, columns: Ints) -> Floats:
    """matrix[rows, columns]."""
    return _entries(rows_of(matrix), rows, columns)


def times_dense(matrix: Csr, dense: Floats) -> Floats:
    """matrix @ dense in float32, on all cores."""
    return rows_times_dense(rows_of(matrix), dense)


def rows_times_dense(matrix: Rows, dense: Floats) -> Floats:
    dense, starts = np.ascontiguousarray(dense, np.float32), matrix[0]
    product = blank((len(starts) - 1, dense.shape[1]), np.float32)
    cuts = starts.searchsorted(np.arange(0, starts[-1], _ENTRIES_AT_ONCE)).tolist()
    parts = list(pairwise(sorted({*cuts, len(product)})))
    list(in_parallel(lambda part: _add_rows(matrix, dense, product, *part), parts))
    return product


@vector_kernel
def _add_rows(matrix: Rows, dense: Floats, product: Floats, start: int, stop: int) -> None:
    starts, columns, values = matrix
    for row in range(start, stop):
        total = product[row]
        for entry in range(starts[row], starts[row + 1]):
            prefetch_row(dense, columns[min(entry + 3 * AHEAD, len(columns) - 1)])
            value, other = values[entry], dense[columns[entry]]
            for k in range(len(total)):
                total[k] += value * other[k]


@kernel
def _runs(nodes: Ints) -> int:
    changes = 0
    for place in range(1, len(nodes)):
        changes += nodes[place] != nodes[place - 1]
    return changes


@kernel
def _sparse_dots(left: Rows, right: Rows, rows: Ints, columns: Ints, spread: Floats) -> Floats:
    (left_starts, left_items, left_values), (starts, items, values) = left, right
    dots = np.empty(len(rows))
    for pair in range(len(rows)):
        row, column = rows[pair], columns[pair]
        if pair == 0 or rows[pair - 1] != row:
            for entry in range(left_starts[row], left_starts[row + 1]):
                spread[left_items[entry]] = left_values[entry]
        total = 0.0
        for entry in range(starts[column], starts[column + 1]):
            total += spread[np.uint32(items[np.uint64(entry)])] * values[np.uint64(entry)]
        dots[pair] = total
        if pair == len(rows) - 1 or rows[pair + 1] != row:
            for entry in range(left_starts[row], left_starts[row + 1]):
                spread[left_items[entry]] = 0
    return dots


@kernel
def _sparse_tile(left: Rows, right: Rows, rows: Ints, columns: Ints, heads: Floats) -> Floats:
    """The columns that hold an item are chained from its place in `heads`; 0 ends a chain."""
    (left_starts, left_items, left_values), (starts, items, values) = left, right
    size = 1
    for column in columns:
        size += starts[column + 1] - starts[column]
    chain, held, link = np.empty((size, 2), np.uint32), np.empty(size, np.float32), 0
    for place, column in enumerate(columns):
        for entry in range(starts[column], starts[column + 1]):
            link += 1
            chain[link, 0], chain[link, 1], held[link] = heads[items[entry]], place, values[entry]
            heads[items[entry]] = link
    tile = np.zeros((len(rows), len(columns)), np.float32)
    for place, row in enumerate(rows):
        for entry in range(left_starts[row], left_starts[row + 1]):
            at = np.uint32(heads[left_items[entry]])
            while at:
                tile[place, chain[at, 1]] += left_values[entry] * held[at]
                at = chain[at, 0]
    for column in columns:
        for entry in range(starts[column], starts[column + 1]):
            heads[items[entry]] = 0
    return tile


@kernel
def _entries(matrix: Rows, rows: Ints, columns: Ints) -> Floats:
    starts, stored, values = matrix
    found = np.zeros(len(rows), np.float32)
    for pair in range(len(rows)):
        start, stop = starts[rows[pair]], starts[rows[pair] + 1]
        entry = start + np.searchsorted(stored[start:stop], columns[pair])
        if entry < stop and stored[entry] == columns[pair]:
            found[pair] = values[entry]
    return found
