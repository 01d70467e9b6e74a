"""What users would pick instead: two neighbourhood heuristics, and implicit's ALS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from implicit.cpu.als import AlternatingLeastSquares
from scipy import sparse
from threadpoolctl import threadpool_limits

from linkcast import Network
from linkcast.evaluation import baselines
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch


@dataclass(frozen=True)
class Peer:
    network: Network
    rows: Callable[[np.ndarray], np.ndarray]
    """Some nodes' scores for all nodes."""

    def lists(self, nodes: np.ndarray) -> np.ndarray:
        """nodes x 10 links. Ties fall at random."""
        known, lists = adjacency(self.network), []
        targets = np.random.default_rng(0).permutation(self.network.side(True))
        for some in np.array_split(nodes, len(nodes) // 64 + 1):
            merits = np.array(self.rows(some), np.float32)
            merits[np.arange(len(some)), some] = -np.inf
            merits[known[some].nonzero()] = -np.inf
            lists.append(targets[np.argpartition(-merits.take(targets, axis=1), 10, axis=1)[:, :10]])
        return np.concatenate(lists)

    def pairs(self, pairs: Pairs) -> np.ndarray:
        """For small undirected networks: the sum of both directions."""
        return sum(
            self.rows(a)[np.arange(len(a)), b]
            for a, b in [(pairs.sources, pairs.targets), (pairs.targets, pairs.sources)]
        )


def adjacency(network: Network) -> sparse.csr_array:
    return Layout.of(network).matrices(network.links, 1.0)[0]


def resource_allocation(network: Network) -> Peer:
    return scored(network, baselines.walk_rules(_graph(network))["resource_allocation"])


def three_step_paths(network: Network) -> Peer:
    return scored(network, baselines.walk_rules(_graph(network))["three_step_paths"])


def scored(network: Network, scoring: baselines.Scoring) -> Peer:
    """One of the library's baselines."""
    everyone = np.arange(network.size)
    return Peer(network, lambda some: scoring(PairBatch.product(some, everyone)).reshape(len(some), -1))


def _graph(network: Network) -> Graph:
    """With no node taken for a hub, so that the baselines count every walk."""
    return Graph.of(Snapshot.whole(network), network.size, None)


def als_matrix(network: Network) -> sparse.csr_matrix:
    return sparse.csr_matrix(adjacency(network)[: len(network.side(False)), network.side(True).start :])


def fit_als(matrix: sparse.csr_matrix) -> AlternatingLeastSquares:
    """On all cores with one BLAS thread each, as its authors advise."""
    with threadpool_limits(1, "blas"):
        als = AlternatingLeastSquares(
            factors=64, regularization=30.0, alpha=10.0, iterations=15, random_state=0
        )
        als.fit(matrix, show_progress=False)
    return als


def als_peer(network: Network, als: AlternatingLeastSquares) -> Peer:
    return over_targets(network, lambda some: als.user_factors[some] @ als.item_factors.T)


def over_targets(network: Network, rows: Callable[[np.ndarray], np.ndarray]) -> Peer:
    """For a method that scores only the columns of `als_matrix`."""
    return Peer(network, lambda some: np.pad(rows(some), ((0, 0), (network.side(True).start, 0))))
