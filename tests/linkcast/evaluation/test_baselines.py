import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import average_precision_score, roc_auc_score

from linkcast.evaluation import baselines
from linkcast.evaluation.baseline_lists import list_makers
from linkcast.evaluation.pair_measures import PairRanking
from linkcast.network.pair_space import numbers
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import canonical
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from tests.support.networks import KINDS, dense, from_matrix, planted


@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_the_baselines_equal_their_formulas(kind):
    network = planted(kind, size=30, inside=0.7, outside=0.2)
    graph, links = Graph.of(Snapshot.whole(network), None, None), dense(network)
    degrees, everyone = links.sum(axis=1), np.arange(30)
    shares, roots = links / np.maximum(degrees, 1), links / np.sqrt(np.maximum(degrees, 1))
    rules, pairs = baselines.standard(Snapshot.whole(network), graph), PairBatch.product(everyone, everyone)
    for baseline, expected in (
        ("resource_allocation", shares @ (shares @ links if network.bipartite else links)),
        ("three_step_paths", roots @ roots @ links),
        ("popularity", np.outer(degrees + 1, degrees + 1)),
    ):
        found = rules[baseline](pairs)
        np.testing.assert_allclose(found, expected.ravel(), rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [5, 200])
def test_a_baselines_list_holds_its_best_of_all_nodes(kind, k):
    whole = Snapshot.whole(planted(kind, inside=0.08, outside=0.01))
    graph, barred = Graph.of(whole, None, None), canonical(whole.adjacency[0] + sparse.eye_array(120))
    sources, others = numbers(whole.layout.sources), numbers(whole.layout.targets)
    for name, maker in list_makers(whole, graph, barred).items():
        scoring, lists = baselines.standard(whole, graph)[name], maker(sources, k)
        for node in sources:
            allowed = np.setdiff1d(others, barred[[node]].indices)
            best, own = -np.sort(-scoring(PairBatch.product([node], allowed))), lists[lists.pivots == node]
            assert len(np.intersect1d(own.others, allowed)) == len(own)
            np.testing.assert_allclose(scoring(own), best[:k], rtol=1e-5)


def test_ties_do_not_go_to_the_first_ids():
    whole = Snapshot.whole(from_matrix(np.zeros((400, 400))))
    for maker in list_makers(whole, Graph.of(whole, None, None), whole.adjacency[0]).values():
        assert 150 < maker(np.arange(400, dtype=np.int32), 50).others.mean() < 250


def test_pair_measures_with_ties_and_repeats_equal_scikit_learns():
    rng, is_link = np.random.default_rng(0), np.arange(200) < 80
    scores, counts = rng.integers(6, size=200) + is_link * 1.0, rng.integers(3, size=200) * 1.0
    found = PairRanking(scores[:80], scores[80:]).measures([], (counts[:80], counts[80:]))
    for name, theirs in (("auc", roc_auc_score), ("average_precision", average_precision_score)):
        assert found[name] == pytest.approx(theirs(is_link, scores, sample_weight=counts))
