"""How alike the ends' items are: as TF-IDF vectors, and as short topic vectors smoothed over neighbours.

The topics are latent semantic analysis (Deerwester et al. 1990), and the smoothing is that of a simplified
graph convolution (Wu et al. 2019).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from linkcast.glm.covariates.sets import item_rows, item_weights, tfidf
from linkcast.glm.covariates.terms import SET_TRANSFORMS
from linkcast.glm.solvers.projection import orthonormal
from linkcast.network import Network
from linkcast.network.archive import Record, finite
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, unit_rows
from linkcast.numerics.products import dense_dots, sparse_dots, times_dense
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.graph import Ends, Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode

_SMOOTHINGS = 3
_MOST_TOPICS, _FEWEST_TOPICS, _TOPIC_CELLS = 192, 16, 16_000_000


class SetProfiles(FeatureGroup):
    name = "set_profiles"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        network = survey.snapshot.network
        recipes = [survey.design.terms[place].recipe for place in survey.informative_terms]
        sets = [recipe.columns[0] for recipe in recipes if recipe.transform in SET_TRANSFORMS]
        if network.bipartite:
            # Items of one side only give no pair covariate, yet they reach the other side by smoothing.
            sets = [name for name, held in network.sets.items() if held.members.nnz and survey.may_use(name)]
        return cls.carry_over({"topics": dict.fromkeys(sets)}, network, survey.rng) if sets else None

    @classmethod
    def carry_over(cls, settings: Record, network: Network, rng: np.random.Generator) -> Record | None:
        """The items may have changed, so topics are found again. Cosines do not depend on the basis."""
        if not settings["topics"].keys() <= network.sets.keys():
            return None
        return {
            "topics": {name: _topic_basis(network.sets[name].members, rng) for name in settings["topics"]}
        }

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        network, self._profiles = evidence.snapshot.network, []
        for name, stored in settings["topics"].items():
            basis = finite(stored, (len(network.sets[name].items), stored.shape[1]), np.float32)
            self._profiles.append(_Profiles.of(network, name, basis, evidence.graph))

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, network = super().with_new(evidence, new), evidence.snapshot.network
        group._profiles = [
            profiles.with_new(network, new.nodes, evidence.graph) for profiles in self._profiles
        ]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        for profiles in self._profiles:
            yield profiles.name, np.array(profiles.features(batch.pivots, batch.others), np.float32)


def _topic_basis(members: Csr, rng: np.random.Generator) -> Floats:
    """items x topics: the TF-IDF matrix's top right singular vectors, by randomised subspace iteration."""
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
class _Profiles:
    name: str
    basis: Floats
    weights: Floats
    mean: Floats
    nodes: _Vectors
    pivots: _Vectors

    @staticmethod
    def of(network: Network, name: str, basis: Floats, graph: Graph) -> "_Profiles":
        def tables() -> tuple[Floats, Floats, Record]:
            members = canonical(network.sets[name].members)
            weights = item_weights(members)
            items = tfidf(members, weights)
            mean = (
                items.sum(axis=0, dtype=np.float32) @ basis / max(int((np.diff(items.indptr) > 0).sum()), 1)
            )
            return weights, mean, vars(_vectors(items, basis, mean, graph, graph.nodes, None))

        weights, mean, vectors = graph.indexes.get(f"set profiles by {name}", tables)
        nodes = _Vectors(**vectors)
        return _Profiles(name, basis, weights, mean, nodes, nodes)

    def with_new(self, network: Network, new: Sequence[NewNode], graph: Graph) -> "_Profiles":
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
    topics = [unit_rows(caught)]
    # Damping by both ends' degrees keeps hubs from colouring every neighbour alike.
    damped = Csr(
        (graph.damping[ends.either.indices].astype(np.float32), ends.either.indices, ends.either.indptr),
        ends.either.shape,
    )
    own_damping = (ends.degrees[:, None].astype(np.float32) + 1) ** -0.5
    for done in range(_SMOOTHINGS):
        neighbours = topics[done] if known is None else known.topics[done]
        topics.append(unit_rows(times_dense(damped, neighbours) + own_damping * topics[done]))
    traits = [
        np.log1p(np.diff(items.indptr)),
        np.linalg.norm(caught, axis=1),
        (topics[0] * topics[2]).sum(axis=1),
    ]
    return _Vectors(items, topics, np.array(traits, np.float32))
