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
    ceiling: float = LARGEST_LOG_MEAN
    """Of the log of the mean. The largest η are Θ's wildest guesses, and would make up much of a total."""

    def probabilities(self, eta: Floats) -> Floats:
        return expit(np.polyval(self.log_odds, eta))

    def means(self, eta: Floats) -> Floats:
        assert self.log_mean is not None
        return np.exp(np.minimum(np.polyval(self.log_mean, eta), self.ceiling))


@dataclass(frozen=True)
class UnobservedPairs:
    fit: UnobservedFit
    matrix: Csr

    def among(self, pairs: PairBatch) -> Mask:
        return entries(self.matrix, *pairs.ends) > 0

    def probabilities(self, eta: Floats) -> Floats:
        return self.fit.probabilities(eta)

    def means(self, eta: Floats, fitted: Floats) -> Floats:
        return fitted if self.fit.log_mean is None else self.fit.means(eta)
