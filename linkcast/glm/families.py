"""Exponential families with their canonical links: loss(η, y) = b(η) - yη, mean b'(η), variance b''(η).

The loss is minus the logarithm of the paper's equation (2), less what does not depend on η. Bernoulli is the
binomial with one trial, and a multinomial model is a chain of Bernoulli ones (`parameters.Classes`). The
negative binomial of shape k has the log link, which is not its canonical one: its loss is
(y + k) log(1 + μ / k) - yη, and its variance μ + μ² / k. The solvers' float32 forms of the same formulas are
in `solvers.pointwise`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, expit, gammaln, logit, xlogy

from linkcast.numerics.arrays import Floats
from linkcast.schema.options import FitOptions

LOGIT, LOG, IDENTITY, DISPERSED_LOG = range(4)

# In these families stage 1 models whether there is a link, whatever its weight.
BINARY_FAMILIES = ("bernoulli", "multinomial")
COUNT_FAMILIES = ("poisson", "negative_binomial")

# float32 overflows at exp(88). Capping η well below that leaves room for a sum over a tile of pairs.
LARGEST_RESPONSE = 1e15
LARGEST_LOG_MEAN = 50.0
_SHAPES = (1e-4, 1e5)


@dataclass(frozen=True)
class Family:
    link: int = LOGIT
    trials: float = 1.0
    """The binomial's number of trials, or the negative binomial's shape, which plays the same part."""

    @staticmethod
    def of(options: FitOptions, shape: float | None = None) -> "Family":
        """The negative binomial's mean does not depend on its `shape`."""
        links = {"poisson": LOG, "negative_binomial": DISPERSED_LOG, "gaussian": IDENTITY}
        return Family(links.get(options.family, LOGIT), float(shape or options.trials or 1))

    @property
    def is_bernoulli(self) -> bool:
        return self.link == LOGIT and self.trials == 1

    @property
    def counts(self) -> bool:
        return self.link in (LOG, DISPERSED_LOG)

    @property
    def shape(self) -> float | None:
        return self.trials if self.link == DISPERSED_LOG else None

    def mean(self, eta: Floats) -> Floats:
        if self.link == LOGIT:
            return self.trials * expit(eta)
        return np.exp(np.minimum(eta, LARGEST_LOG_MEAN)) if self.counts else eta

    def variance(self, mean: Floats) -> Floats:
        if self.link == LOGIT:
            return mean * (1 - mean / self.trials)
        if self.link == DISPERSED_LOG:
            return mean * (1 + mean / self.trials)
        return mean if self.link == LOG else np.ones_like(mean)

    def derivatives(self, eta: Floats, response: Floats) -> tuple[Floats, Floats]:
        """The loss's first and second derivatives in η."""
        mean = self.mean(eta)
        if self.link != DISPERSED_LOG:
            return mean - response, self.variance(mean)
        damping = self.trials / (self.trials + mean)
        return damping * (mean - response), damping**2 * mean * (1 + response / self.trials)

    def information(self, mean: Floats) -> Floats:
        """Fisher's: the second derivative that is expected at this mean."""
        return mean / (1 + mean / self.trials) if self.link == DISPERSED_LOG else self.variance(mean)

    def deviance(self, eta: Floats, response: Floats) -> Floats:
        """Twice the loss above that of a perfect fit."""
        if self.link == IDENTITY:
            return (eta - response) ** 2
        if self.link == DISPERSED_LOG:
            fitted = (response + self.trials) * np.log1p(self.mean(eta) / self.trials)
        else:
            fitted = self.trials * np.logaddexp(0, eta) if self.link == LOGIT else self.mean(eta)
        return 2 * (fitted - response * eta - self.least_loss(response))

    def log_probability(self, eta: Floats, count: Floats) -> Floats:
        """In a family of counts, with its constant, so that any two such models can be compared."""
        assert self.counts
        constant = -gammaln(count + 1)
        if self.link == DISPERSED_LOG:
            constant += gammaln(count + self.trials) - gammaln(self.trials) - count * np.log(self.trials)
        return constant - self.deviance(eta, count) / 2 - self.least_loss(count)

    def least_loss(self, response: Floats) -> Floats:
        """The minimum of the loss over η."""
        if self.link == LOGIT:
            failures = self.trials - response
            return -xlogy(response, response / self.trials) - xlogy(failures, failures / self.trials)
        if self.link == DISPERSED_LOG:
            return (response + self.trials) * np.log1p(response / self.trials) - xlogy(response, response)
        return response - xlogy(response, response) if self.link == LOG else -0.5 * response**2

    def intercept(self, total: float, count: float) -> float:
        """The η of `count` responses that sum to `total`, kept finite where none or all are links."""
        if self.link == LOGIT:
            return float(logit((total + 0.01) / (count * self.trials + 0.02)))
        return float(np.log((total or 0.01) / max(count, 1))) if self.counts else total / max(count, 1)


def likeliest_shape(means: Floats, counts: Floats, weights: Floats) -> float:
    """The negative binomial's shape by maximum likelihood, where each count stands for `weights` pairs."""
    values, places = np.unique(counts[counts > 0], return_inverse=True)
    frequencies, total = np.bincount(places, weights[counts > 0], len(values)), weights @ counts

    def loss(log_shape: float) -> float:
        shape = np.exp(log_shape)
        by_pair = weights @ ((counts + shape) * np.log1p(means / shape))
        return by_pair + total * log_shape + frequencies @ betaln(values, shape)

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_SHAPES), options={"xatol": 1e-3}).x))
