"""What nodes have, as TF-IDF vectors and as short topic vectors smoothed over their neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.covariates.sets import item_rows, item_weights, tfidf
from linkcast.glm.solvers.projection import orthonormal
from linkcast.network import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical
from linkcast.numerics.products import dense_dots, sparse_dots, times_dense
from linkcast.rerank.graph import Ends, Graph
from linkcast.schema.options import NewNode

_SMOOTHINGS = 3
_MOST_TOPICS, _FEWEST_TOPICS, _TOPIC_CELLS = 192, 16, 16_000_000


def topic_basis(members: Csr, rng: np.random.Generator) -> Floats:
    """items x topics: about the leading right singular vectors of the TF-IDF matrix."""
    matrix = tfidf(members, item_weights(members))
    transposed = canonical(matrix.T)
    topics = int(np.clip(_TOPIC_CELLS // max(matrix.shape), _FEWEST_TOPICS, _MOST_TOPICS))
    basis = rng.standard_normal((matrix.shape[1], topics), np.float32)
    for _ in range(3):
        basis = orthonormal(times_dense(transposed, times_dense(matrix, basis)))[0]
    return basis


@dataclass(frozen=True)
class _Vectors:
    items: Csr
    topics: list[Floats]
    """Unit rows: a node's own topics, then those after each round of smoothing."""
    traits: Floats
    """traits x nodes: its number of items, how much the topics catch, and its likeness to its neighbours."""


@dataclass(frozen=True)
class Profiles:
    name: str
    basis: Floats
    weights: Floats
    mean: Floats
    nodes: _Vectors
    pivots: _Vectors

    @staticmethod
    def of(network: Network, name: str, basis: Floats, graph: Graph) -> "Profiles":
        members = canonical(network.sets[name].members)
        weights = item_weights(members)
        items = tfidf(members, weights)
        mean = items.sum(axis=0, dtype=np.float32) @ basis / max(int((np.diff(items.indptr) > 0).sum()), 1)
        nodes = _vectors(items, basis, mean, graph, graph.nodes, None)
        return Profiles(name, basis, weights, mean, nodes, nodes)

    def with_new(self, network: Network, new: Sequence[NewNode], graph: Graph) -> "Profiles":
        items = tfidf(item_rows(network, self.name, new), self.weights)
        return replace(self, pivots=_vectors(items, self.basis, self.mean, graph, graph.pivots, self.nodes))

    def features(self, pivots: Ints, others: Ints) -> list[Floats]:
        """Each is the same from either end."""
        own, theirs, ones = self.pivots.topics, self.nodes.topics, np.ones(self.basis.shape[1], np.float32)

        def cosines(own_round: int, their_round: int) -> Floats:
            return dense_dots(own[own_round], theirs[their_round], ones, pivots, others)

        own_traits, their_traits = self.pivots.traits[:, pivots], self.nodes.traits[:, others]
        return [
            *np.minimum(own_traits, their_traits),
            *np.maximum(own_traits, their_traits),
            np.sqrt(sparse_dots(self.pivots.items, self.nodes.items, pivots, others)),
            cosines(0, 0),
            cosines(1, 1),
            cosines(_SMOOTHINGS, _SMOOTHINGS),
            cosines(0, 1) + cosines(1, 0),
        ]


def _vectors(
    items: Csr, basis: Floats, mean: Floats, graph: Graph, ends: Ends, known: _Vectors | None
) -> _Vectors:
    has_items = np.diff(items.indptr)[:, None] > 0
    caught = times_dense(items, basis) - has_items * mean
    topics = [_unit_rows(caught)]
    # Damping by both ends' degrees keeps hubs from colouring every neighbour alike.
    damped = Csr(
        (graph.damping[ends.either.indices].astype(np.float32), ends.either.indices, ends.either.indptr),
        ends.either.shape,
    )
    own_damping = (ends.degrees[:, None].astype(np.float32) + 1) ** -0.5
    for done in range(_SMOOTHINGS):
        neighbours = topics[done] if known is None else known.topics[done]
        topics.append(_unit_rows(times_dense(damped, neighbours) + own_damping * topics[done]))
    traits = [
        np.log1p(np.diff(items.indptr)),
        np.linalg.norm(caught, axis=1),
        (topics[0] * topics[2]).sum(axis=1),
    ]
    return _Vectors(items, topics, np.array(traits, np.float32))


def _unit_rows(matrix: Floats) -> Floats:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), np.float32(1e-6))
