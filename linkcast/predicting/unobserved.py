"""What a model says of a pair that was left out of its likelihood.

Such a pair has not been seen to be 0, so it is likelier to be a link than an unlinked pair of the same score.
Nor has Θ been fitted to it, so a count's mean is higher than exp(η), which is more like its median.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from linkcast.glm.families import LARGEST_LOG_MEAN
from linkcast.numerics.arrays import Csr, Floats, Mask
from linkcast.numerics.products import entries
from linkcast.rerank.pair_batch import PairBatch


@dataclass(frozen=True)
class UnobservedFit:
    """Two lines in η, each as a slope and a shift: the log-odds of a link, and the log of the mean count."""

    log_odds: list[float]
    log_mean: list[float] | None


@dataclass(frozen=True)
class UnobservedPairs:
    fit: UnobservedFit
    matrix: Csr

    def among(self, pairs: PairBatch) -> Mask:
        return entries(self.matrix, *pairs.ends) > 0

    def probabilities(self, eta: Floats) -> Floats:
        return expit(np.polyval(self.fit.log_odds, eta))

    def means(self, eta: Floats, fitted: Floats) -> Floats:
        if self.fit.log_mean is None:
            return fitted
        return np.exp(np.minimum(np.polyval(self.fit.log_mean, eta), LARGEST_LOG_MEAN))
