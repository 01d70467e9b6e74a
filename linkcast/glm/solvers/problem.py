"""What a solver is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.families import IDENTITY, LOG, Family
from linkcast.glm.parameters import Glm
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout, joined
from linkcast.numerics.arrays import Csr, Floats

# Called between iterations with the share done; it may raise to cancel the fit.
Tick = Callable[[float], None]

_LEAST_HEAVY, _HEAVY_PER_MEDIAN = 100.0, 20.0


@dataclass(frozen=True)
class Problem:
    """The data of a likelihood. A pair is 0 unless it is in `responses`, `unobserved` or the diagonal."""

    layout: Layout
    family: Family
    design: Design
    responses: Pairs
    unobserved: Pairs
    node_effects: bool
    listed_only: bool = False
    """Whether every pair outside `responses` is unobserved."""

    @cached_property
    def response_matrices(self) -> tuple[Csr, Csr]:
        return self.layout.matrices(self.responses)

    @cached_property
    def unobserved_matrices(self) -> tuple[Csr, Csr]:
        return self.layout.matrices(self.unobserved, 1.0)

    @property
    def observed_count(self) -> int:
        return len(self.responses) if self.listed_only else self.layout.pair_count - len(self.unobserved)

    @cached_property
    def unit(self) -> float:
        """The size of a large change in η."""
        if self.family.link != IDENTITY or len(self.responses) == 0:
            return 1.0
        return float(np.sqrt(np.mean(self.responses.values**2)))

    @cached_property
    def least_loss(self) -> float:
        """The loss of a perfect fit to the responses, rounded to float32 as the solvers hold them."""
        responses = self.responses.values.astype(np.float32).astype(float)
        return float(self.family.least_loss(responses).sum())

    @property
    def theta_share(self) -> float:
        """A symmetric Θ holds each pair twice, so half its norm goes with the loss over pairs."""
        return 0.5 if self.layout.symmetric else 1.0

    @cached_property
    def heavy_count(self) -> float:
        """The count above which a link stalls the solvers.

        A Poisson pair's curvature is its mean, and the step size is bounded by the largest curvature. So a
        few huge counts leave steps too short to move any other pair.
        """
        if self.family.link != LOG or len(self.responses) == 0:
            return np.inf
        return max(_LEAST_HEAVY, _HEAVY_PER_MEDIAN * float(np.median(self.responses.values)))

    def tempered(self) -> "Problem":
        """With the heavy counts unobserved: quick to solve, and a good start for the whole problem."""
        heavy = self.responses.values > self.heavy_count
        if not heavy.any():
            return self
        return replace(
            self, responses=self.responses[~heavy], unobserved=joined(self.unobserved, self.responses[heavy])
        )

    def null_model(self) -> Glm:
        intercept = self.family.intercept(float(self.responses.values.sum()), self.observed_count)
        return Glm.constant(self.layout, len(self.design), intercept)

    def noise_level(self) -> float:
        """The top singular value that the gradient at Θ = 0 would have if it were pure noise.

        A penalty above this keeps only clear structure, so the tuning path starts here.
        """
        values = self.responses.values
        return self._top_singular_value(values @ values - values.sum() ** 2 / max(self.observed_count, 1))

    def overdispersion(self) -> float:
        """`noise_level` over what Poisson noise alone would give."""
        if self.family.link != LOG:
            return 1.0
        return max(self.noise_level() / self._top_singular_value(self.responses.values.sum()), 1.0)

    def _top_singular_value(self, squares: float) -> float:
        """Of a matrix of independent noise with this sum of squares over its pairs."""
        rows, columns = max(len(self.layout.sources), 1), max(len(self.layout.targets), 1)
        return float(np.sqrt(max(squares, 1e-12) / self.theta_share) * (rows**-0.5 + columns**-0.5))


@dataclass(frozen=True)
class Setting:
    """rank Θ ≤ `rank`, and either ‖Θ‖_* ≤ `radius` or the penalty `penalty`·‖Θ‖_*; `l1` is the lasso on β."""

    rank: int
    radius: float | None = None
    penalty: float = 0.0
    l1: float = 0.0
    node_ridge: float = 1.0
    """The precision of the node effects' normal prior, without which a node with no link would go to -∞."""


@dataclass(frozen=True)
class Solution:
    glm: Glm
    loss: float
    """Half the deviance."""
    information: Floats
    """The Hessian of the loss in the intercept and β."""
    iterations: int
    converged: bool
    gradient_noise: Floats | None = None
    """The covariance of the gradient in the intercept and β, where it comes from a sample."""
