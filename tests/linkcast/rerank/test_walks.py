from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import fit
from linkcast.network.pair_space import numbers
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.features import PairBatch, _long_walk_counts, short_walk_counts
from linkcast.rerank.graph import Graph
from tests.support.networks import KINDS, dense, planted


def all_pairs(sources, targets):
    return PairBatch(np.repeat(numbers(sources), len(targets)), np.tile(numbers(targets), len(sources)))


@given(st.integers(0, 1000), st.integers(3, 12))
def test_walk_counts_equal_matrix_products_that_avoid_hubs(seed, hub_degree):
    network = planted(size=24, inside=0.7, outside=0.1, seed=seed)
    graph, links = Graph.of(Snapshot.whole(network, False), hub_degree, None), dense(network).astype(float)
    degrees, batch, either = (
        np.maximum(links.sum(axis=1), 1),
        all_pairs(range(24), range(24)),
        graph.nodes.either,
    )
    small = links * np.outer(degrees <= hub_degree, degrees <= hub_degree)
    short = short_walk_counts(graph, batch, either, either, either).reshape(6, 24, 24)
    for row, power in enumerate([0, 0.5, 1]):
        np.testing.assert_allclose(short[row], links / degrees**power @ links, rtol=1e-5)
        np.testing.assert_allclose(
            short[3 + row], small / degrees**power @ (small / degrees**power) @ small, rtol=1e-5
        )
    longest = _long_walk_counts(graph, batch, 6)[0][-1].reshape(24, 24)
    np.testing.assert_allclose(longest, np.linalg.matrix_power(small / degrees, 5) @ small, rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pair_has_the_same_features_from_either_end(kind):
    network = planted(kind, covariates=True)
    network = replace(
        network, links=replace(network.links, values=1.0 + np.arange(len(network.links)) % 5), weighted=True
    )
    scorer = fit(network, rank=4, nuclear_norm=100, holdout=0, covariates=["items", "noise"])._scorer
    batch = all_pairs(network.side(False)[:10], network.side(True)[-30:])
    from_target = PairBatch(batch.others, batch.pivots, incoming=True)
    np.testing.assert_allclose(scorer.feature_matrix(batch), scorer.feature_matrix(from_target), atol=1e-6)
