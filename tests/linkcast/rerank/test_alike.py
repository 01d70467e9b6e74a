"""Look-alikes, local regressions and the spectrum, against the dense formulas that they stand for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import canonical
from linkcast.rerank import alike
from linkcast.rerank.alike import Role
from linkcast.rerank.features import local_regressions, spectrum
from linkcast.rerank.features.group import Evidence
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from tests.support.networks import KINDS, dense, from_matrix, planted


def evidence_of(network, hub_degree=None):
    whole = Snapshot.whole(network)
    return Evidence(whole, Graph.of(whole, hub_degree, None), None, None)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(KINDS), st.integers(4, 150), st.integers(0, 99), st.booleans(), st.sampled_from([None, 9])
)
def test_look_alikes_are_the_nodes_with_the_largest_cosines(kind, size, seed, target, hub_degree):
    network = planted(kind, size, seed=seed)
    graph = evidence_of(network, hub_degree).graph
    links = dense(network).T if target else dense(network)
    rows = links * ~graph.hubs * np.maximum(links.sum(axis=0), 1) ** -0.25
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
    cosines = rows @ rows.T * (1 - np.eye(size))
    found, kept = Role.of(graph, target).look_alikes().toarray(), alike._MOST_KEPT
    np.testing.assert_allclose(found, cosines * (found > 0), atol=1e-6)
    np.testing.assert_allclose(np.sort(found)[:, -kept:], np.sort(cosines)[:, -kept:], atol=1e-6)
    assert np.count_nonzero(found, axis=1).max() <= kept


def test_a_new_node_is_most_like_the_node_whose_links_it_has():
    graph = evidence_of(planted()).graph
    found = Role.of(graph, False).look_alikes_of_new(canonical(graph.nodes.either[[5, 17]])).toarray()
    assert found.argmax(axis=1).tolist() == [5, 17]
    np.testing.assert_allclose(found.max(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_local_regressions_come_near_the_exact_ridge(kind):
    network = planted(kind)
    evidence, links = evidence_of(network), dense(network)
    found = local_regressions.LocalRegressions({}, evidence)._coefficients[0].nodes.toarray()
    role, ridges = evidence.roles[0], local_regressions._ridges(evidence.roles[0])
    for node in range(0, 120, 15):
        others = evidence.look_alikes[0][[node]].indices
        weighted = links[others] * role.weights
        exact = np.linalg.solve(weighted @ links[others].T + np.diag(ridges[others]), weighted @ links[node])
        assert np.linalg.norm(found[node, others] - exact) < 0.1 * np.linalg.norm(exact)


@pytest.mark.parametrize("kind", KINDS)
def test_the_spectrum_finds_the_leading_singular_values_and_the_groups(kind):
    network = planted(kind, 240)
    group, links = spectrum.Spectrum({"components": 16}, evidence_of(network)), dense(network)
    sent, received = (np.sqrt(links.sum(axis=axis) + group._raised) for axis in (1, 0))
    exact = np.linalg.svd(links / sent[:, None] / received, compute_uv=False)
    exact = exact[::2] if network.bipartite else exact
    np.testing.assert_allclose(np.abs(group._values[:4]), exact[:4], rtol=0.02)
    batch = PairBatch.product(np.arange(20), np.arange(200, 240))
    ((_, values),) = group.values(batch)
    same = batch.pivots % 4 == batch.others % 4
    assert values[1, same].min() > np.median(values[1, ~same])


def test_equal_singular_values_give_the_same_features_whichever_vectors_stand_for_them(monkeypatch):
    """Many like components share one eigenvalue, and rounding decides which basis of it is found."""
    evidence = evidence_of(from_matrix(np.kron(np.eye(12), np.ones((8, 8)))))
    batch, exact = PairBatch.product(np.arange(10), np.arange(10, 96)), np.linalg.eigh

    def values(seed):
        noise = np.random.default_rng(seed)
        monkeypatch.setattr(np.linalg, "eigh", lambda m: exact(m * (1 + 1e-7 * noise.normal(size=m.shape))))
        return next(spectrum.Spectrum({"components": 16}, evidence).values(batch))[1]

    np.testing.assert_allclose(values(1), values(2), atol=5e-3)
