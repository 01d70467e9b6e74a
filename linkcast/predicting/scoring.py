"""The one path from pairs to scores, for lists, pair scores, exports, evaluation and new nodes alike."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.families import Family
from linkcast.glm.parameters import Glm
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import in_parallel, slices, turns
from linkcast.predicting.link_weights import WeightPredictor
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.features import Features
from linkcast.rerank.learner import Learner
from linkcast.rerank.pair_batch import PairBatch

_PAIRS_AT_ONCE = 8192
USUAL_HORIZON = 1 / 9
"""New links per link seen in the windows that a model learns from."""
_DEGREE_EDGES = np.array([1.0, 2, 4, 8, 16, 32])
DEGREE_CLASSES = len(_DEGREE_EDGES) + 1


def degree_class(degrees: Floats) -> Ints:
    return _DEGREE_EDGES.searchsorted(degrees, "right")


@dataclass(frozen=True)
class Calibration:
    """The chance that a pair is a missing link is m · exp(slope·score + shift), with m missing per link seen.

    The learner tells links that were hidden on purpose from unlinked pairs, and the truly missing links are
    among the latter: it learns from positive and unlabelled examples (Elkan and Noto 2008). Its odds are
    therefore the share of hidden links among such pairs, which is a chance already and needs no logistic
    function, and which grows in proportion to the number of links missing.
    """

    slope: float = 1.0
    shift: float = 0.0
    ceiling: float | None = None
    """By time, the probability that even the likeliest pair stays under; see `fitting.next_calibration`."""
    growth: float = 1.0
    """By time, chances grow as this power of m, since what is known now says less of later links."""
    window: float | None = None
    """With a horizon, the m that stands for it, in place of any other."""
    knee: float = 0.0
    bend: float = 1.0
    """Above the `knee`, a score counts this much; see `fitting.list_calibration`."""

    def probability(self, scores: Floats, missing_per_link: float) -> Floats:
        if self.window is not None:
            missing_per_link = self.window
        elif self.growth != 1:
            missing_per_link = USUAL_HORIZON * (missing_per_link / USUAL_HORIZON) ** self.growth
        if self.bend != 1:
            scores = scores + (self.bend - 1) * np.maximum(scores - self.knee, 0)
        chance = missing_per_link * np.exp(np.minimum(self.slope * scores + self.shift, 50))
        if self.ceiling is not None:
            # A window's unlinked pairs are truly not among its links, so by time the learner's odds are odds.
            return chance / (1 + chance / self.ceiling)
        # A soft cap at 1, which stays within 2% of `chance` up to one half and keeps the order of the pairs.
        return np.minimum(chance / np.sqrt(np.sqrt(1 + chance**4)), 1.0)


def for_stream(learner: Learner | None) -> Learner | None:
    return learner and (learner.stream or learner)


@dataclass(frozen=True)
class Scorer:
    family: Family
    design: Design
    glm: Glm
    features: Features | None = None
    learner: Learner | None = None
    calibration: Calibration = field(default_factory=Calibration)
    degree_shifts: Floats = field(default_factory=lambda: np.zeros(DEGREE_CLASSES))
    weigher: WeightPredictor | None = None

    def following(self, log: EventLog) -> Self:
        """With the events that have come since the checkpoint."""
        assert self.features is not None
        return replace(self, features=self.features.following(log), learner=for_stream(self.learner))

    def asked(self, batch: PairBatch) -> PairBatch:
        """The pairs as the features take them."""
        return batch

    def scores(self, batch: PairBatch) -> Floats:
        if len(batch) > _PAIRS_AT_ONCE:
            parts = [batch[part] for part in slices(len(batch), _PAIRS_AT_ONCE)]
            return np.concatenate(
                [
                    scores
                    for turn in paced(turns(len(parts)))
                    for scores in in_parallel(self.scores, parts[turn])
                ]
            )
        if self.learner is None or self.features is None:
            return self.eta(batch)
        return self._learned(batch) + self.degree_shifts[self.degree_classes(batch)]

    def _learned(self, batch: PairBatch) -> Floats:
        assert self.features is not None and self.learner is not None
        return self.learner.log_odds(self.features.matrix(batch))

    def degree_classes(self, batch: PairBatch) -> Ints:
        assert self.features is not None
        graph = self.features.graph
        # Only a model with times, which has no shifts, is asked about nodes past the last.
        ends = (
            graph.pivots.degrees.take(batch.pivots, mode="clip"),
            graph.nodes.degrees.take(batch.others, mode="clip"),
        )
        return degree_class(np.minimum(*ends))

    def weights(self, batch: PairBatch) -> Floats | None:
        """The weight that each pair would have as a link; None in a network without weights."""
        return None if self.weigher is None else self.weigher.predict(batch)

    def eta(self, batch: PairBatch) -> Floats:
        return self.glm.eta(*batch.ends, self.design.pairs(*batch.ends))

    def eta_terms(self, batch: PairBatch) -> dict[str, Floats]:
        """By name, the parts that η is the sum of."""
        glm, design = self.glm, self.design
        # Covariates count from their average over all pairs, so that a column's origin adds nothing.
        terms = {
            "baseline": np.full(len(batch), glm.intercept),
            "node_effects": glm.node_effects(*batch.ends),
        }
        terms["low_rank"] = glm.theta(*batch.ends)
        for name, values in zip(design.names, glm.beta[:, None] * design.pairs(*batch.ends), strict=True):
            terms[name] = terms.get(name, 0) + values
        return terms

    def means(self, batch: PairBatch, eta: Floats) -> Floats:
        return self.family.mean(eta)
