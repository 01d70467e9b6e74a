"""In a bipartite network, the links of a list's own node that lead to a listed one: "because you chose"."""

from collections.abc import Callable, Iterable

import numpy as np

from linkcast.network import Network
from linkcast.numerics.arrays import Csr, Floats, Ints
from linkcast.numerics.products import entries
from linkcast.predicting.answers import records_of
from linkcast.predicting.node_fields import name_columns
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.predictions import OwnLink

_MOST_NAMED = 3
# Bounds on the work for one pair, however many links its ends have.
_MOST_WEIGHED = 4096
_MOST_LOOKUPS = 2**16

Described = Iterable[tuple[Csr, Csr]]
"""For each description, the rows of the network's nodes and the one row of the listed node."""


def leading_links(
    network: Network, adjacency: Csr, own: Ints, theirs: Ints, described: Callable[[], Described]
) -> list[OwnLink]:
    """Of the owner's neighbours `own`, those on the most paths to the listed node, which has `theirs`.

    Where no path leads there, they are those whose descriptions are most like its own.
    """
    own = _thinned(own, _MOST_WEIGHED)
    merits = _path_weights(adjacency, own, theirs)
    if len(own) and not merits.any():
        for rows, listed in described():
            merits += (rows[own] @ listed.T).toarray()[:, 0]
    best = np.argsort(-merits, kind="stable")[:_MOST_NAMED]
    nodes = own[best[merits[best] > 0]].tolist()
    return records_of({"node": [network.ids[node] for node in nodes]} | name_columns(network, name=nodes))


def _path_weights(adjacency: Csr, own: Ints, theirs: Ints) -> Floats:
    """Per node of `own`, its paths of two steps to the listed node, each damped by the degrees on the way."""

    def damping(nodes: Ints) -> Floats:
        return np.maximum(adjacency.indptr[nodes + 1] - adjacency.indptr[nodes], 1) ** -0.5

    middles = _thinned(theirs, _MOST_LOOKUPS // max(len(own), 1))
    steps = PairBatch.product(middles, own)
    linked = entries(adjacency, steps.pivots, steps.others).reshape(len(middles), len(own))
    return damping(middles) @ linked * damping(own)


def _thinned(nodes: Ints, most: int) -> Ints:
    """An even sample, so that the same question always gets the same answer."""
    return nodes if len(nodes) <= most else nodes[np.arange(most) * len(nodes) // most]
