"""What a network from a file must be before anything is computed from it, beyond its shapes and indices."""

from typing import TYPE_CHECKING

import numpy as np

from linkcast.network.archive import are_texts, require
from linkcast.numerics.arrays import pair_keys

if TYPE_CHECKING:
    from linkcast.network import Network, Pairs


def check_network(network: "Network") -> None:
    require(are_texts(network.ids) and isinstance(network.origin, str), "text")
    require(not (network.directed and network.bipartite), "sides")
    for own in network.types.ranges(network.size):
        require(len(set(network.ids[own.start : own.stop])) == len(own), "ids")
    for pairs in (network.links, network.unobserved, *network.pair_columns.values()):
        _check_pairs(pairs, network.directed)
    if network.events.ledger is not None:
        _check_pairs(network.events.ledger.links, network.directed)
    require(not np.isnan(np.r_[network.links.values, network.unobserved.values]).any(), "pairs")
    require(network.weight_type == "rating" or network.links.values.all(), "weights")
    require(network.lines is None or network.lines.dtype.kind == "i", "lines")
    for column in network.attributes.values():
        if isinstance(column, np.ndarray):
            require(not np.isinf(column).any(), "attribute")
        else:
            require(are_texts(column.levels), "categories")
    require(all(isinstance(names, list) for names in network.vectors.values()), "vectors")
    for sets in network.sets.values():
        require(are_texts(sets.items) and (sets.members.data == 1).all(), "sets")


def _check_pairs(pairs: "Pairs", directed: bool) -> None:
    """Sorted, each once, and without self-loops: kernels search them, and size their output by them."""
    keys = pair_keys(pairs.sources, pairs.targets)
    require((keys[1:] > keys[:-1]).all() and _are_bounded(pairs.values), "pairs")
    require((pairs.sources != pairs.targets if directed else pairs.sources < pairs.targets).all(), "pairs")


def _are_bounded(column: np.ndarray) -> bool:
    return column.dtype == np.float64 and not np.isinf(column).any()
