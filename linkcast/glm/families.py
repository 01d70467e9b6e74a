"""Exponential families with their canonical links: loss(η, y) = b(η) - yη, mean b'(η), variance b''(η).

The loss is minus the logarithm of the paper's equation (2), less what does not depend on η. Bernoulli is the
binomial with one trial, and a multinomial model is a chain of Bernoulli ones (`parameters.Classes`). The
solvers' float32 forms of the same formulas are in `solvers.pointwise`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlogy

from linkcast.numerics.arrays import Floats
from linkcast.schema.options import FitOptions

LOGIT, LOG, IDENTITY = range(3)

# In these families stage 1 models whether there is a link, whatever its weight.
BINARY_FAMILIES = ("bernoulli", "multinomial")

# float32 overflows at exp(88). Capping η well below that leaves room for a sum over a tile of pairs.
LARGEST_LOG_MEAN = 50.0


@dataclass(frozen=True)
class Family:
    link: int = LOGIT
    trials: float = 1.0

    @staticmethod
    def of(options: FitOptions) -> "Family":
        link = {"poisson": LOG, "gaussian": IDENTITY}.get(options.family, LOGIT)
        return Family(link, float(options.trials or 1))

    def mean(self, eta: Floats) -> Floats:
        if self.link == LOGIT:
            return self.trials * expit(eta)
        return np.exp(np.minimum(eta, LARGEST_LOG_MEAN)) if self.link == LOG else eta

    def variance(self, eta: Floats) -> Floats:
        if self.link == LOGIT:
            return self.trials * expit(eta) * expit(-eta)
        return self.mean(eta) if self.link == LOG else np.ones_like(eta)

    def deviance(self, eta: Floats, response: Floats) -> Floats:
        """Twice the loss above that of a perfect fit."""
        if self.link == IDENTITY:
            return (eta - response) ** 2
        fitted = self.trials * np.logaddexp(0, eta) if self.link == LOGIT else self.mean(eta)
        return 2 * (fitted - response * eta - self.least_loss(response))

    def least_loss(self, response: Floats) -> Floats:
        """The minimum over η of b(η) - yη."""
        if self.link == LOGIT:
            failures = self.trials - response
            return -xlogy(response, response / self.trials) - xlogy(failures, failures / self.trials)
        return response - xlogy(response, response) if self.link == LOG else -0.5 * response**2

    def intercept(self, total: float, count: float) -> float:
        """The η of `count` responses that sum to `total`, kept finite where none or all are links."""
        if self.link == LOGIT:
            return float(logit((total + 0.01) / (count * self.trials + 0.02)))
        return float(np.log((total + 0.01) / max(count, 1))) if self.link == LOG else total / max(count, 1)
