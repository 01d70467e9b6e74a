"""The weight of a pair, given that it is a link.

A Gaussian low-rank GLM is fitted to the links alone. A linear blend then adds what the links' own pattern
knows: how each end rated the nodes that lie near the other end in stage 1's Θ, and both ends' degrees.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.parameters import Glm, directions
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Ints, unit_rows
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.jit import Rows, rows_of, vector_kernel
from linkcast.rerank.both_ways import ByEnd
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch

BLEND_TERMS = 6
_MOST_PARTNERS = 512
_ENOUGH_LINKS, _WIDEST_SCALE = 5, 100


@dataclass(frozen=True)
class WeightScale:
    """Weights are modelled standardised, and as logarithms if they are positive with a long tail."""

    is_log: bool
    centre: float
    spread: float
    lowest: float
    highest: float
    smearing: float = 0.0
    """Added to a logarithm to make it that of a mean (Duan 1983)."""

    @property
    def is_wide(self) -> bool:
        """As amounts are, and scales of ratings are not."""
        return bool(self.is_log or self.highest > _WIDEST_SCALE * max(self.lowest, 1))

    def inward(self, weights: Floats) -> Floats:
        weights = np.clip(weights, self.lowest, self.highest)
        return ((np.log(weights) if self.is_log else weights) - self.centre) / self.spread

    def outward(self, values: Floats) -> Floats:
        values = self.centre + self.spread * values + self.smearing
        return np.clip(np.exp(np.minimum(values, 700)) if self.is_log else values, self.lowest, self.highest)


@dataclass(frozen=True)
class WeightFit:
    """All that a model stores of its weights."""

    scale: WeightScale
    glm: Glm
    blend: Floats


@dataclass(frozen=True)
class _End:
    residuals: Csr
    """A node's links, each with its weight less the mean and both node effects."""
    directions: Floats
    ceilings: Floats
    """The most that is plausible for a link of the node."""


@dataclass(frozen=True)
class WeightPredictor:
    fit: WeightFit
    symmetric: bool
    sources: ByEnd[_End]
    targets: ByEnd[_End]

    @staticmethod
    def of(
        fit: WeightFit, layout: Layout, rows: Pairs, stage_one: Glm, indexes: Indexes | None = None
    ) -> "WeightPredictor":
        def residuals() -> tuple[Csr, Csr]:
            centred = fit.scale.inward(rows.values) - fit.glm.intercept
            return layout.matrices(rows, centred - fit.glm.node_effects(rows.sources, rows.targets))

        def ceilings() -> list[Floats]:
            if layout.symmetric:
                return [
                    _ceilings(np.r_[rows.sources, rows.targets], np.tile(rows.values, 2), layout.size)
                ] * 2
            return [_ceilings(ends, rows.values, layout.size) for ends in (rows.sources, rows.targets)]

        indexes = indexes or Indexes()
        sent, received = indexes.get("weight_residuals", residuals)
        left, right = directions(stage_one, indexes)
        sources, targets = map(
            _End, (sent, received), (left, right), indexes.get("weight_ceilings", ceilings)
        )
        return WeightPredictor(fit, layout.symmetric, ByEnd.known(sources), ByEnd.known(targets))

    def with_new(self, links: NewLinks, stage_one: Glm, incoming: bool) -> "WeightPredictor":
        """For new nodes, whose rows `stage_one` has. Here they get theirs by ridge regression."""
        glm, links = self.fit.glm, links[~np.isnan(links.weights)]
        partners, effects = (glm.left, glm.sender) if incoming else (glm.right, glm.receiver)
        answers = self.fit.scale.inward(links.weights) - glm.intercept - effects[links.others]
        ridge, fitted = np.diag([*[max(glm.penalty, 1e-3)] * glm.rank, glm.node_ridge]), []
        for row in range(links.shape[0]):
            own = links.rows == row
            regressors = np.column_stack([partners[links.others[own]] * glm.signs, np.ones(own.sum())])
            fitted.append(np.linalg.solve(regressors.T @ regressors + ridge, answers[own] @ regressors))
        factors, own_effects = np.array(fitted, np.float32)[:, :-1].copy(), np.array(fitted)[:, -1]
        end = _End(
            links.matrix(answers - own_effects[links.rows]),
            unit_rows(stage_one.right if incoming else stage_one.left),
            _ceilings(links.rows, links.weights, links.shape[0]),
        )
        glm = (
            replace(glm, right=factors, receiver=own_effects)
            if incoming
            else replace(glm, left=factors, sender=own_effects)
        )
        return WeightPredictor(
            replace(self.fit, glm=glm), self.symmetric, self.sources.with_new(end), self.targets.with_new(end)
        )

    def terms(self, batch: PairBatch) -> Floats:
        """`BLEND_TERMS` x pairs."""
        (source, sources), (target, targets) = self.sources.of(batch, False), self.targets.of(batch, True)
        near = [
            _near_residuals(
                rows_of(source.residuals), self.targets.nodes.directions, target.directions, sources, targets
            ),
            _near_residuals(
                rows_of(target.residuals), self.sources.nodes.directions, source.directions, targets, sources
            ),
        ]
        degrees = [
            np.log1p(end.residuals.indptr[nodes + 1] - end.residuals.indptr[nodes])
            for end, nodes in ((source, sources), (target, targets))
        ]
        if self.symmetric:
            near, degrees = [near[0] + near[1], 0 * near[0]], [np.minimum(*degrees), np.maximum(*degrees)]
        eta = self.fit.glm.eta(sources, targets, np.empty((0, len(batch))))
        return np.array([eta, np.ones(len(batch)), *near, *degrees], float)

    def predict(self, batch: PairBatch) -> Floats:
        # Term by term, so that a pair's weight does not depend on its place in the batch.
        values = sum(
            (part * term for part, term in zip(self.fit.blend, self.terms(batch), strict=True)),
            np.zeros(len(batch)),
        )
        weights = self.fit.scale.outward(values)
        # A few giants may set the network's range, which is then no bound for the others.
        for is_target in (False, True)[: self.fit.scale.is_wide * (1 + self.symmetric)]:
            end, nodes = (self.targets if is_target else self.sources).of(batch, is_target)
            weights = np.minimum(weights, end.ceilings[nodes])
        return weights


def _ceilings(owners: Ints, weights: Floats, size: int) -> Floats:
    """Each node's largest weight, with room above it where a few links cannot show how large they get."""
    largest, counts = np.zeros(size), np.bincount(owners, minlength=size)
    np.maximum.at(largest, owners, weights.astype(float))
    with np.errstate(over="ignore"):
        return np.where(largest > 0, largest * np.maximum(_ENOUGH_LINKS / np.maximum(counts, 1), 1), np.inf)


@vector_kernel
def _near_residuals(residuals: Rows, known: Floats, asked: Floats, owners: Ints, nodes: Ints) -> Floats:
    """The shrunk mean of an owner's residuals, each weighing the fourth power of its cosine with the node."""
    starts, partners, values = residuals
    found = np.empty(len(owners))
    for pair in range(len(owners)):
        begin, end, vector = starts[owners[pair]], starts[owners[pair] + 1], asked[nodes[pair]]
        total, weights = 0.0, 0.5
        for entry in range(begin, end, max((end - begin + _MOST_PARTNERS - 1) // _MOST_PARTNERS, 1)):
            other, cosine = known[partners[entry]], np.float32(0)
            for k in range(len(vector)):
                cosine += vector[k] * other[k]
            weight = float(max(cosine, np.float32(0)) * cosine) ** 2
            total, weights = total + weight * values[entry], weights + weight
        found[pair] = total / weights
    return found
