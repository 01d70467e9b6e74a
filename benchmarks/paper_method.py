"""The paper's algorithm and simulation as it states them, on dense matrices. Tests compare against it too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import svds
from scipy.special import expit

from linkcast import Network
from linkcast.network import Events, Pairs

MEANS = {"bernoulli": expit, "poisson": np.exp}
CUMULANTS = {"bernoulli": lambda eta: np.logaddexp(0, eta), "poisson": np.exp}


def project(matrix: np.ndarray, rank: int, radius: float, truncated: bool = False) -> np.ndarray:
    if truncated:
        u, values, vt = svds(matrix, rank, rng=0)
    else:
        u, values, vt = np.linalg.svd(matrix, full_matrices=False)
        u, values, vt = u[:, :rank], values[:rank], vt[:rank]
    if values.sum() > radius:
        values = np.maximum(
            values - brentq(lambda c: np.maximum(values - c, 0).sum() - radius, 0, values.max()), 0
        )
    return (u * values) @ vt


def updates(
    adjacency: np.ndarray,
    covariates: list[np.ndarray],
    family: str,
    rank: int,
    radius: float,
    step: float = 1.0,
    truncated: bool = False,
) -> Iterator[float]:
    """The log-likelihood over ordered pairs after each update, without end.

    The free intercept is one more covariate. Θ takes the paper's fixed step, which would make β diverge, so
    the intercept and β take a Newton step.
    """
    mean, observed = MEANS[family], 1 - np.eye(len(adjacency))
    x = np.array([observed, *(observed * covariate for covariate in covariates)]).reshape(
        len(covariates) + 1, -1
    )
    theta, beta = np.zeros_like(observed), np.zeros(len(x))
    beta[0] = np.log(adjacency.sum() / observed.sum())
    while True:
        fitted = mean(theta.ravel() + beta @ x)
        variance = fitted * (1 - fitted) if family == "bernoulli" else fitted
        move = np.linalg.solve((x * variance) @ x.T, x @ (adjacency.ravel() - fitted))
        beta += move / max(1, np.abs(move @ x).max() / 4)
        offset = (beta @ x).reshape(theta.shape)
        theta = project(theta + step * observed * (adjacency - mean(theta + offset)), rank, radius, truncated)
        yield float(np.sum(observed * (adjacency * (theta + offset) - CUMULANTS[family](theta + offset))))


def dense_network(weights: np.ndarray, covariates: list[np.ndarray], directed: bool = True) -> Network:
    """The covariates are named x1, x2, ..."""

    def listed(matrix: np.ndarray) -> Pairs:
        rows, columns = np.nonzero(matrix * (1 - np.eye(len(matrix))) if directed else np.triu(matrix, 1))
        return Pairs(rows.astype(np.int32), columns.astype(np.int32), matrix[rows, columns].astype(float))

    return Network(
        ids=[str(node) for node in range(len(weights))],
        events=Events.plain(listed(weights)),
        directed=directed,
        weighted=bool(np.any((weights != 0) & (weights != 1))),
        pair_columns={f"x{k + 1}": listed(covariate) for k, covariate in enumerate(covariates)},
    )


@dataclass(frozen=True)
class Simulation:
    """link(P) = ZZᵀ + α + c X₁ - c X₂, with Z one normal column and each X a random orthogonal matrix."""

    family: str
    means: np.ndarray
    covariates: list[np.ndarray]

    @staticmethod
    def draw(family: str, size: int, alpha: float, c: float, rng: np.random.Generator) -> "Simulation":
        z = rng.standard_normal(size)
        x1, x2 = (u @ vt for u, _, vt in (np.linalg.svd(rng.standard_normal((size, size))) for _ in range(2)))
        return Simulation(family, MEANS[family](np.outer(z, z) + alpha + c * (x1 - x2)), [x1, x2])

    def weights(self, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(1, self.means) if self.family == "bernoulli" else rng.poisson(self.means)
