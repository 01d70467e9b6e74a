import numpy as np
import pytest

from linkcast.evaluation import baselines
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from tests.support.networks import dense, planted


@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_the_baselines_equal_their_formulas(kind):
    network = planted(kind, size=30, inside=0.7, outside=0.2)
    graph, links = Graph.of(Snapshot.whole(network), None, None), dense(network)
    degrees, everyone = links.sum(axis=1), np.arange(30)
    shares, roots = links / np.maximum(degrees, 1), links / np.sqrt(np.maximum(degrees, 1))
    for baseline, expected in (
        (baselines.resource_allocation, shares @ (shares @ links if network.bipartite else links)),
        (baselines.three_step_paths, roots @ roots @ links),
        (baselines.popularity, np.outer(degrees + 1, degrees + 1)),
    ):
        found = baseline(graph)(PairBatch.product(everyone, everyone))
        np.testing.assert_allclose(found, expected.ravel(), rtol=1e-5)
