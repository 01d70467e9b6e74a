"""Calculations on matrices of nodes x items."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from linkcast.network import Network
from linkcast.network.cell_items import items_of
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, marks
from linkcast.numerics.jit import Rows, kernel, rows_of
from linkcast.schema.list_options import NewNode

_OVERLAP_SEARCH_STEPS = 2 * 10**9

_item_numbers: WeakKeyDictionary[Network, dict[str, dict[str, int]]] = WeakKeyDictionary()


def item_weights(members: Csr) -> Floats:
    return rarities(np.bincount(members.indices, minlength=members.shape[1]), members.shape[0])


def rarities(holders: Ints, nodes: int) -> Floats:
    """Smoothed inverse document frequencies."""
    return np.log((1 + nodes) / (1 + holders)) + 1e-3


def tfidf(members: Csr, weights: Floats) -> Csr:
    """Rows of length 1 whose entries are in proportion to the items' weights."""
    values = weights[members.indices]
    nodes = np.repeat(np.arange(members.shape[0]), np.diff(members.indptr))
    lengths = np.sqrt(np.bincount(nodes, values**2, members.shape[0]))
    return canonical(Csr((values / lengths[nodes], members.indices, members.indptr), shape=members.shape))


def item_rows(network: Network, name: str, nodes: Sequence[NewNode]) -> Csr:
    """The rows that `nodes` would have in the set `name`, without the items that no known node has."""
    by_set = _item_numbers.setdefault(network, {})
    if name not in by_set:
        by_set[name] = {item: number for number, item in enumerate(network.sets[name].items)}
    known = by_set[name]
    held = {
        (row, known[item])
        for row, node in enumerate(nodes)
        for cell in node.sets.get(name, [])
        for item in ([cell] if cell in known else items_of(cell, network.sets[name].separator))
        if item in known
    }
    return marks(held, (len(nodes), len(known)))


def largest_overlap(members: Csr) -> tuple[int, bool]:
    """The most items that two different nodes share, and whether the bounded search for it was complete."""
    rarest_first = np.argsort(np.bincount(members.indices, minlength=members.shape[1]), kind="stable")
    members = canonical(members[:, rarest_first])
    return _largest_overlap(rows_of(members), rows_of(canonical(members.T)), _OVERLAP_SEARCH_STEPS)


@kernel
def _largest_overlap(by_node: Rows, by_item: Rows, steps: int) -> tuple[int, bool]:
    (starts, items, _), (item_starts, holders, _) = by_node, by_item
    sizes = starts[1:] - starts[:-1]
    held_by, compared_with = np.full(len(item_starts) - 1, -1), np.full(len(sizes), -1)
    best = 0
    for node in range(len(sizes)):
        own = items[starts[node] : starts[node + 1]]
        for item in own:
            held_by[item] = node
        # A node that shares more than `best` items must have one of the rarest len(own) - best.
        for item in own[: max(len(own) - best, 0)]:
            for other in holders[item_starts[item] : item_starts[item + 1]]:
                steps -= 1
                if other > node and sizes[other] > best and compared_with[other] != node:
                    compared_with[other] = node
                    shared = 0
                    for theirs in items[starts[other] : starts[other + 1]]:
                        shared += held_by[theirs] == node
                    best = max(best, shared)
                    steps -= sizes[other]
        if steps < 0:
            return best, False
    return best, True
