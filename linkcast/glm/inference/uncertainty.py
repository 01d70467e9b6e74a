"""What either method finds, and its form in a report: in the user's units."""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.parameters import Glm
from linkcast.numerics.arrays import Floats
from linkcast.schema.results import Coefficient


@dataclass(frozen=True)
class Uncertainty:
    covariance: Floats | None
    """Of the intercept and the free coefficients, on the standardised terms. None where it would mislead."""
    dispersion: float
    """The variance of a pair, over that of its family."""
    node_variances: tuple[float, float] | None
    pair_correlation: float | None


def in_natural_units(design: Design) -> Floats:
    """The linear map from the standardised intercept and free coefficients to the user's."""
    scales = design.scales[design.free]
    conversion = np.diag(np.r_[1.0, 1 / scales])
    conversion[0, 1:] = -design.centres[design.free] / scales
    return conversion


def coefficient_table(
    design: Design, glm: Glm, covariance: Floats | None
) -> tuple[list[Coefficient], list[list[float]]]:
    """The intercept and then the free coefficients, and their covariance."""
    conversion, (intercept, beta) = in_natural_units(design), design.natural_units(glm)
    covariance = np.empty((0, 0)) if covariance is None else conversion @ covariance @ conversion.T
    errors = np.sqrt(np.maximum(np.diag(covariance), 0)).tolist() or [None] * len(conversion)
    table = [Coefficient.of("intercept", intercept, errors[0])]
    for place, error in zip(design.free, errors[1:], strict=True):
        # A coefficient that the lasso removed has no Wald interval.
        spread = None if beta[place] == 0 else error
        scale = float(design.scales[place])
        table.append(Coefficient.of(design.names[place], float(beta[place]), spread, scale))
    return table, ((covariance + covariance.T) / 2).tolist()
