"""What a solver is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.families import DISPERSED_LOG, IDENTITY, LOG, Family
from linkcast.glm.parameters import Glm
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Mask
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.paging import parts

# Called between iterations with the share done; it may raise to cancel the fit.
Tick = Callable[[float], None]

_STIFF_PER_TYPICAL = 10


@dataclass(frozen=True)
class Problem:
    """The data of a likelihood. A pair of its `layout` is 0 unless it is in `responses` or `unobserved`."""

    layout: Layout
    family: Family
    design: Design
    responses: Pairs
    unobserved: Pairs
    node_effects: bool
    listed_only: bool = False
    """Whether every pair outside `responses` is unobserved."""
    indexes: Indexes = field(default_factory=Indexes, init=False, repr=False, compare=False)
    """What one fit of it prepares for the next. A copy with other responses starts with none."""

    @property
    def response_matrices(self) -> tuple[Csr, Csr]:
        return self.indexes.get("responses", lambda: self.layout.matrices(self.responses))

    @cached_property
    def has_only_ones(self) -> bool:
        return bool((self.responses.values == 1).all())

    @cached_property
    def unobserved_matrices(self) -> tuple[Csr, Csr]:
        return self.layout.matrices(self.unobserved, 1.0)

    @property
    def size(self) -> int:
        """What one pass of the sampled solver visits: the links and the nodes."""
        return len(self.responses) + self.layout.size

    @cached_property
    def observed_count(self) -> int:
        return len(self.responses) if self.listed_only else self.layout.count_outside(self.unobserved)

    @cached_property
    def unit(self) -> float:
        """The size of a large change in η."""
        if self.family.link != IDENTITY or len(self.responses) == 0:
            return 1.0
        return float(np.sqrt(np.mean(self.responses.values**2)))

    @cached_property
    def least_loss(self) -> float:
        """The loss of a perfect fit to the responses, rounded to float32 as the solvers hold them."""
        if self.has_only_ones:
            return len(self.responses) * float(self.family.least_loss(np.ones(1))[0])
        values = self.responses.values
        some = (values[part].astype(np.float32).astype(float) for part in parts(len(values)))
        return float(sum(self.family.least_loss(own).sum() for own in some))

    @property
    def theta_share(self) -> float:
        """A symmetric Θ holds each pair twice, so half its norm goes with the loss over pairs."""
        return 0.5 if self.layout.symmetric else 1.0

    @cached_property
    def is_stiff(self) -> bool:
        """Whether a few pairs have far more curvature than the rest, as large Poisson counts do."""
        largest = self.responses.values.max(initial=0)
        return self.family.link == LOG and bool(largest > _STIFF_PER_TYPICAL * self.typical_count)

    @cached_property
    def typical_count(self) -> float:
        """The scale of the Poisson loss, which grows with the unit of the counts. 1 in the other families."""
        if self.family.link != LOG:
            return 1.0
        positive = self.responses.values[self.responses.values > 0]
        return float(np.median(positive, overwrite_input=True)) if len(positive) else 1.0

    def among(self, stays: Mask) -> "Problem":
        """That of some nodes alone, which are numbered anew."""
        layout, nodes, before = self.layout, np.flatnonzero(stays), np.r_[0, np.cumsum(stays)]

        def moved(pairs: Pairs) -> Pairs:
            pairs = pairs[stays[pairs.sources] & stays[pairs.targets]]
            return Pairs(before[pairs.sources], before[pairs.targets], pairs.values)

        sides = (range(before[side.start], before[side.stop]) for side in (layout.sources, layout.targets))
        return replace(
            self,
            layout=Layout(
                len(nodes),
                next(sides),
                next(sides),
                layout.directed,
                layout.reach and layout.reach.among(nodes),
            ),
            design=replace(self.design, terms=[term.among(nodes) for term in self.design.terms]),
            responses=moved(self.responses),
            unobserved=moved(self.unobserved),
        )

    def null_model(self) -> Glm:
        intercept = self.family.intercept(float(self.responses.values.sum()), self.observed_count)
        return Glm.constant(self.layout, len(self.design), intercept)

    def noise_level(self) -> float:
        """The top singular value that the gradient at Θ = 0 would have if it were pure noise.

        A penalty above this keeps only clear structure, so the tuning path starts here.
        """
        values = self.responses.values
        if self.family.link == DISPERSED_LOG:
            mean = values.sum() / max(self.observed_count, 1)
            return self._top_singular_value(2 * self.observed_count * float(self.family.information(mean)))
        return self._top_singular_value(values @ values - values.sum() ** 2 / max(self.observed_count, 1))

    def overdispersion(self) -> float:
        """`noise_level` over what Poisson noise alone would give."""
        if self.family.link != LOG:
            return 1.0
        total = self.responses.values.sum() * min(self.typical_count, 1)
        return max(self.noise_level() / self._top_singular_value(total), 1.0)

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
