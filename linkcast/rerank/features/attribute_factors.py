"""What a node's attributes foretell of its links: how many they are, and to whom.

This is a ridge regression for each partner, of its links on the tokens of the nodes that have any. Reduced to
a few dimensions (Izenman 1975), it costs one regression for each of those, not for each partner. It places a
node that has no link, which is how such a node comes to be a candidate.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from linkcast.glm.solvers.projection import orthonormal
from linkcast.network import Network
from linkcast.network.archive import Record
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical
from linkcast.numerics.products import dense_dots, times_dense
from linkcast.numerics.ridge import ridge
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.descriptions import Description, describe
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.telling_descriptions import foretell_degrees

_RIDGE, _ITERATIONS = np.float32(10), 20
_MOST_FITTED_NODES = 100_000
_MOST_DIMENSIONS, _FEWEST_DIMENSIONS, _CELLS = 96, 16, 16_000_000
# Candidates are sought among this many of the nodes with the fewest links, or for such a node with the most.
_POOL, _CANDIDATES = 8192, 30
_FEW_LINKS = 1


@dataclass(frozen=True)
class _Placed:
    """Rows per node of the described side."""

    partners: Floats
    """Where its partners are expected in the space of `_Side.positions`."""
    sizes: Floats
    """traits x nodes: its expected number of links, on two scales, and whether it is described at all."""


@dataclass(frozen=True)
class _Side:
    """The regression for the targets, or for the sources."""

    descriptions: list[Description]
    weights: Floats
    means: Floats
    embedding: Floats
    """Of the described side's nodes. A position is the sum of these over a node's partners."""
    placed: ByEnd[_Placed]
    positions: ByEnd[Floats]
    """Of the other side's nodes. Its columns are orthonormal."""


def _joined(tables: list[Csr]) -> Csr:
    return canonical(sparse.hstack(tables, format="csr"))


def _placed(tokens: Csr, weights: Floats, means: Floats) -> _Placed:
    found = times_dense(tokens, weights) + means
    return _Placed(
        np.ascontiguousarray(found[:, 2:]), np.array([*found[:, :2].T, np.diff(tokens.indptr) > 0])
    )


def _embedding(tokens: Csr, links: Csr, back: Csr, side: range) -> Floats:
    """The directions of token space in which partners differ most, by randomised subspace iteration."""
    dimensions = int(np.clip(_CELLS // tokens.shape[0], _FEWEST_DIMENSIONS, _MOST_DIMENSIONS))
    on_side = np.zeros((tokens.shape[0], 1), np.float32)
    on_side[span(side)] = 1
    # Partners count alike, however many links they have.
    damping, transposed = (
        1 / np.maximum(np.diff(back.indptr), 1).astype(np.float32)[:, None],
        canonical(tokens.T),
    )
    directions = np.random.default_rng(0).standard_normal((tokens.shape[1], dimensions), np.float32)
    for _ in range(2):
        profiles = damping * times_dense(back, on_side * times_dense(tokens, directions))
        directions = orthonormal(times_dense(transposed, on_side * times_dense(links, profiles)))[0]
    embedding = on_side * np.column_stack([times_dense(tokens, directions), on_side])
    return (embedding @ np.linalg.pinv(orthonormal(times_dense(back, embedding))[1])).astype(np.float32)


class AttributeFactors(FeatureGroup):
    name = "attribute_factors"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        sides = [
            [name for name, tells in survey.descriptions.items() if tells[side]] for side in (False, True)
        ]
        # Expected degrees that are only noise would let the learner tell single categories apart, by heart.
        snapshot = survey.snapshot
        sized = [
            any(
                foretell_degrees(snapshot, found.rows, bool(side))
                for found in describe(snapshot.network, names)
            )
            for side, names in enumerate(sides)
        ]
        return {"sides": sides, "sized": sized} if any(sides) else None

    @classmethod
    def carry_over(cls, settings: Record, network: Network, rng: np.random.Generator) -> Record | None:
        return (
            settings
            if all(len(describe(network, names)) == len(names) for names in settings["sides"])
            else None
        )

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._sides: dict[bool, _Side] = {}
        self._sized = [any(settings["sized"])] * 2 if evidence.layout.symmetric else settings["sized"]
        for of_targets in (True, False):
            if evidence.layout.symmetric and not of_targets:
                self._sides[False] = self._sides[True]
            elif names := settings["sides"][of_targets]:
                self._sides[of_targets] = self._fitted(describe(evidence.snapshot.network, names), of_targets)

    def _fitted(self, descriptions: list[Description], of_targets: bool) -> _Side:
        weights, means, embedding, placed, positions = self.evidence.index(
            f"attribute factors of targets: {of_targets}", lambda: self._regressed(descriptions, of_targets)
        )
        return _Side(
            descriptions, weights, means, embedding, ByEnd.known(_Placed(**placed)), ByEnd.known(positions)
        )

    def _regressed(
        self, descriptions: list[Description], of_targets: bool
    ) -> tuple[Floats, Floats, Floats, Record, Floats]:
        snapshot = self.evidence.snapshot
        links, back = snapshot.adjacency[of_targets], snapshot.adjacency[not of_targets]
        tokens = _joined([description.rows for description in descriptions])
        embedding = _embedding(tokens, links, back, snapshot.layout.side(of_targets))
        positions = times_dense(back, embedding)
        side, degrees = snapshot.layout.side(of_targets), np.diff(links.indptr)
        # A node with no link may just be new, so it is no example of a node that gets none.
        nodes = side.start + np.flatnonzero((degrees * np.diff(tokens.indptr))[span(side)])
        nodes = nodes[:: len(nodes) // _MOST_FITTED_NODES + 1] if len(nodes) else np.array([side.start])
        sizes = degrees[nodes] / max(degrees[nodes].mean(), 1)
        # Projected on the positions, a node's column of the adjacency matrix. Its root damps the few hubs.
        columns = times_dense(canonical(links[nodes]), positions) / np.maximum(sizes, 1)[:, None] ** 0.25
        targets = np.column_stack([np.log(sizes + 0.1), np.sqrt(sizes), columns]).astype(np.float32)
        weights, means = ridge(tokens[nodes], targets, _RIDGE, _ITERATIONS)
        return weights, means, embedding, vars(_placed(tokens, weights, means)), positions

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        links = new.links.matrix()
        group._sides = {}
        for of_targets, side in self._sides.items():
            tokens = _joined([description.new_rows(new.nodes) for description in side.descriptions])
            placed = side.placed.with_new(_placed(tokens, side.weights, side.means))
            group._sides[of_targets] = replace(
                side, placed=placed, positions=side.positions.with_new(times_dense(links, side.embedding))
            )
        return group

    def values(self, batch: PairBatch) -> Blocks:
        def view(by_target: bool) -> Floats:
            side = self._sides[not by_target]
            (positions, owners), (placed, nodes) = (
                side.positions.of(batch, by_target),
                side.placed.of(batch, not by_target),
            )
            ones, expected = np.ones(positions.shape[1], np.float32), self.alone(batch, not by_target)
            # Against what the same node expects of a partner with average attributes.
            usual = dense_dots(positions, side.means[None, 2:].copy(), ones, owners, 0 * owners)
            lift = np.arcsinh(expected / (np.abs(usual) + np.float32(0.1 * self._density)))
            sizes = placed.sizes if self._sized[not by_target] else placed.sizes[-1:]
            return np.array([np.arcsinh(expected / self._density), lift, *sizes[:, nodes]])

        layout = self.evidence.layout
        views = [from_source(layout, view)] if layout.symmetric else [view(not side) for side in self._sides]
        yield "attributes", np.concatenate(views)

    def alone(self, batch: PairBatch, of_targets: bool) -> Floats:
        """What the regression on the targets' attributes, or on the sources', expects of each pair."""
        if (side := self._sides.get(of_targets)) is None:
            return np.zeros(len(batch))
        positions, owners = side.positions.of(batch, not of_targets)
        placed, nodes = side.placed.of(batch, of_targets)
        return dense_dots(positions, placed.partners, np.ones(positions.shape[1], np.float32), owners, nodes)

    @cached_property
    def _density(self) -> float:
        snapshot = self.evidence.snapshot
        return max(len(snapshot.links), 1) / snapshot.layout.pair_count

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        graph, found = self.evidence.graph, []
        nodes = np.flatnonzero(wanted.allowed).astype(np.int32)
        if (listed := self._sides.get(not wanted.incoming)) is not None:
            placed = listed.placed.nodes
            pool = _highest(nodes[graph.nodes.degrees[nodes] <= _FEW_LINKS], placed.sizes[1])
            found.append(_best(wanted, wanted.pivots, listed.positions.pivots, pool, placed.partners))
        if (own := self._sides.get(wanted.incoming)) is not None:
            pivots = wanted.pivots[graph.pivots.degrees[wanted.pivots] <= _FEW_LINKS]
            pool = _highest(nodes, graph.nodes.degrees) if len(pivots) else nodes
            found.append(_best(wanted, pivots, own.placed.pivots.partners, pool, own.positions.nodes))
        return found


def _highest(nodes: Ints, values: Floats) -> Ints:
    return nodes if len(nodes) <= _POOL else np.sort(nodes[np.argpartition(-values[nodes], _POOL)[:_POOL]])


def _best(wanted: CandidateRequest, pivots: Ints, own: Floats, pool: Ints, theirs: Floats) -> PairBatch:
    if not len(pivots) or not len(pool):
        return PairBatch(pivots[:0], pool[:0], wanted.incoming)
    return wanted.best_among(pivots, pool[None], (own[pivots] @ theirs[pool].T).astype(float), _CANDIDATES)
