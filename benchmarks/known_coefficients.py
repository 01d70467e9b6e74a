"""Networks whose coefficients are known, with the kinds of noise and dependence that real ones have."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit, ndtr

from benchmarks.paper_method import dense_network
from linkcast import Network
from linkcast.network import Categories

TRUTH = {
    "group:same": 0.8,
    "age:difference": -0.4,
    "size:sender": 0.5,
    "size:receiver": 0.3,
    "x1": 0.5,
    "x2": 0.0,
    "idle:sender": 0.0,
}


@dataclass(frozen=True)
class Scenario:
    """η = intercept + sender + receiver + two factors + the terms of `TRUTH`. x1 is symmetric."""

    noise: str
    family: str
    intercept: float
    node_sd: float = 0.8
    factor_sd: float = 0.7
    correlation: float = 0.0
    """Of the noise in a pair's two directions."""
    confounding: float = 0.0
    """The correlation of x1 with Θ."""
    size: int = 120
    directed: bool = True
    options: dict = field(default_factory=dict)

    def draw(self, rng: np.random.Generator) -> Network:
        size = self.size
        group, (age, bulk, idle) = rng.integers(4, size=size), rng.normal(size=(3, size))
        (sender, receiver), (u, v) = (
            rng.normal(0, self.node_sd, (2, size)),
            rng.normal(0, self.factor_sd, (2, size, 2)),
        )
        x1, x2 = _correlated(size, 1, rng), _correlated(size, 1 - self.directed, rng)
        theta, reception = u @ v.T, TRUTH["size:receiver"] * bulk + receiver
        sending = TRUTH["size:sender"] * bulk + sender
        if not self.directed:
            theta, reception = u * [1, -1] @ u.T, sending
        x1 = np.sqrt(1 - self.confounding**2) * x1 + self.confounding * theta / (theta.std() or 1)
        eta = self.intercept + sending[:, None] + reception + theta + TRUTH["x1"] * x1
        eta += TRUTH["group:same"] * (group[:, None] == group) + TRUTH["age:difference"] * abs(
            age[:, None] - age
        )
        attributes = {
            "group": Categories(group.astype(np.int32), list("abcd")),
            "age": age,
            "size": bulk,
            "idle": idle,
        }
        return replace(
            dense_network(self._responses(eta, rng), [x1, x2], self.directed), attributes=attributes
        )

    @property
    def terms(self) -> list[str]:
        return [name for name in TRUTH if self.directed or not name.endswith("receiver")]

    def _responses(self, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        normal = _correlated(self.size, self.correlation, rng)
        if self.noise == "bernoulli":
            return (ndtr(normal) < expit(eta)).astype(float)
        if self.noise == "gaussian":
            return eta + normal
        if self.noise == "flows":
            return np.exp(eta + normal) * (rng.random(eta.shape) > 0.3)
        frailty = rng.gamma(0.5, 2, eta.shape) if self.noise == "negative binomial" else 1
        return rng.poisson(np.exp(eta) * frailty)


def _correlated(size: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Standard normal cells, each with this correlation to its mirror image."""
    shared, own = rng.normal(size=(2, size, size))
    return np.sqrt(correlation / 2) * (shared + shared.T) + np.sqrt(1 - correlation) * own
