"""Sorting more rows than memory should hold, by ranges of their leading key."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from linkcast.numerics.arrays import Ints, Mask
from linkcast.numerics.paging import blank, buckets, places_where, taken

_SAMPLE = 4096


def key_ranges(keys: np.ndarray, count: int) -> list[Callable[[], Ints]]:
    """Rising ranges with about as many rows each. Each gives its rows' places when it is called."""
    sample = np.sort(keys[:: len(keys) // _SAMPLE + 1])
    edges = sample[len(sample) * np.arange(1, count) // count]

    def within(block: int, part: slice) -> Mask:
        is_above = keys[part] > edges[block - 1] if block else np.ones(len(keys[part]), bool)
        return is_above & (keys[part] <= edges[block]) if block < len(edges) else is_above

    return [partial(places_where, len(keys), partial(within, block)) for block in range(count)]


def places_by(keys: np.ndarray) -> Iterator[Ints | slice]:
    """The rows of as many `key_ranges` as memory needs, one after the other."""
    if (count := buckets(len(keys))) == 1:
        return iter([slice(None)])
    return (places() for places in key_ranges(keys, count))


def order_by(keys: np.ndarray, order_of: Callable[[Ints | slice], Ints]) -> Ints:
    """The order of all rows, from that of the rows at some places, in which the `keys` must come first."""
    if buckets(len(keys)) == 1:
        return order_of(slice(None))
    order, done = blank(len(keys), np.int64), 0
    for places in (places() for places in key_ranges(keys, buckets(len(keys)))):
        order[done : (done := done + len(places))] = places[order_of(places)]
    return order


def lexsorted(*columns: np.ndarray) -> Ints:
    """`np.lexsort`, of columns without NaN. The last of them comes first."""
    return order_by(columns[-1], lambda places: np.lexsort([column[places] for column in columns]))


def first_places(numbers: Ints) -> Ints:
    """Where each number first stands, in the order of the numbers."""
    ordered = taken(numbers, order := lexsorted(numbers))
    return taken(order, np.append(True, ordered[1:] != ordered[:-1])[: len(order)])
