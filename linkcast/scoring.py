"""The one path from pairs to scores, for lists, pair scores, exports, evaluation and new nodes alike."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from linkcast.arrays import Floats
from linkcast.covariates.design import Design
from linkcast.families import Family
from linkcast.glm import Glm
from linkcast.rerank.features import Features, PairBatch
from linkcast.rerank.learner import Learner
from linkcast.threads import in_parallel, slices

_PAIRS_AT_ONCE = 8192


@dataclass(frozen=True)
class Calibration:
    """exp(slope·score + shift) is a pair's odds of being a missing link, were as many missing as seen."""

    slope: float = 1.0
    shift: float = 0.0

    def probability(self, scores: Floats, missing_odds: float) -> Floats:
        """`missing_odds` is missing links per seen link. tanh keeps a sure pair from passing 1."""
        return np.tanh(missing_odds * np.exp(np.minimum(self.slope * scores + self.shift, 50)))


@dataclass(frozen=True)
class Scorer:
    family: Family
    design: Design
    glm: Glm
    features: Features | None = None
    learner: Learner | None = None
    calibration: Calibration = Calibration()

    def scores(self, batch: PairBatch) -> Floats:
        if len(batch) > _PAIRS_AT_ONCE:
            parts = [batch[part] for part in slices(len(batch), _PAIRS_AT_ONCE)]
            return np.concatenate(list(in_parallel(self.scores, parts)))
        if self.learner is None:
            return self.eta(batch)
        return self.learner.log_odds(self.feature_matrix(batch)).astype(float)

    def eta(self, batch: PairBatch) -> Floats:
        return self.glm.eta(*batch.ends, self.design.pairs(*batch.ends))

    def feature_groups(self, batch: PairBatch) -> list[tuple[str, Floats]]:
        assert self.features is not None
        theta = self.glm.theta(*batch.ends)
        return list(self.features.groups(batch, self.glm, theta, self.design.pairs(*batch.ends)))

    def feature_matrix(self, batch: PairBatch) -> Floats:
        """features x pairs."""
        return np.concatenate([block for _, block in self.feature_groups(batch)], dtype=np.float32)


def calibrate(positives: Floats, negatives: Floats, weights: Floats, odds: float) -> Calibration:
    """Logistic regression on scores, where each negative stands for `weights` pairs.

    The positives are `odds` times as many as the links seen. The slope stays positive, so that probability
    and score give one order.
    """
    if len(positives) == 0 or len(negatives) == 0:
        return Calibration()
    scores, weights = np.r_[positives, negatives], np.r_[np.ones(len(positives)), weights]
    centre, spread = scores.mean(), max(scores.std(), 1e-9)
    x, labels = (
        np.stack([(scores - centre) / spread, np.ones(len(scores))]),
        np.arange(len(scores)) < len(positives),
    )
    line = np.array([0.0, np.log(len(positives) / weights[len(positives) :].sum())])
    ridge = np.array([0.1, 1e-9])
    for _ in range(50):
        chance = expit(line @ x)
        gradient = x @ (weights * (chance - labels)) + ridge * line
        step = np.linalg.solve((x * weights * chance * (1 - chance)) @ x.T + np.diag(ridge), gradient)
        line -= step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    slope = max(line[0], 1e-3) / spread
    return Calibration(float(slope), float(line[1] - slope * centre - np.log(odds)))
