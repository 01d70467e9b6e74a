import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkcast.network import Events, Network, Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import long_walk_counts, short_walk_counts
from tests.support.networks import dense, planted


@given(st.integers(0, 1000), st.integers(3, 12))
def test_walk_counts_equal_matrix_products_that_avoid_hubs(seed, hub_degree):
    network = planted(size=24, inside=0.7, outside=0.1, seed=seed)
    graph, links = Graph.of(Snapshot.whole(network), hub_degree, None), dense(network).astype(float)
    degrees, batch, either = (
        np.maximum(links.sum(axis=1), 1),
        PairBatch.product(np.arange(24), np.arange(24)),
        graph.nodes.either,
    )
    small = links * np.outer(degrees <= hub_degree, degrees <= hub_degree)
    short = short_walk_counts(graph, batch, either, either, either).reshape(6, 24, 24)
    for row, power in enumerate([0, 0.5, 1]):
        np.testing.assert_allclose(short[row], links / degrees**power @ links, rtol=1e-5)
        np.testing.assert_allclose(
            short[3 + row], small / degrees**power @ (small / degrees**power) @ small, rtol=1e-5
        )
    longest = long_walk_counts(graph, batch, 6)[-1].reshape(24, 24)
    one_by_one = [long_walk_counts(graph, batch[batch.pivots == pivot], 6)[-1] for pivot in range(24)]
    np.testing.assert_allclose(longest, one_by_one, rtol=1e-6)
    np.testing.assert_allclose(longest, np.linalg.matrix_power(small / degrees, 5) @ small, rtol=1e-5)


def test_walks_are_the_same_among_many_more_nodes():
    """There a sieve skips unreached nodes. These numbers fall into its cells two by two."""
    small, places = planted(size=24, inside=0.4, outside=0.1, seed=0), np.r_[0:12, 2**17 : 2**17 + 12]
    links = Pairs(places[small.links.sources], places[small.links.targets], small.links.values)
    large, found = Network(ids=list(map(str, range(places[-1] + 1))), events=Events.plain(links)), []
    for network, nodes in ((small, np.arange(24)), (large, places)):
        graph = Graph.of(Snapshot.whole(network), 6, None)
        found.append(short_walk_counts(graph, PairBatch.product(nodes, nodes), *[graph.nodes.either] * 3))
    assert found[0][3:].any()
    np.testing.assert_array_equal(*found)
