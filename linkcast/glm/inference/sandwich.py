"""The covariance of a mixed model's coefficients, whatever the variances of the pairs."""

import numpy as np

from linkcast.glm.inference.mixed_model import MixedModel
from linkcast.glm.inference.random_effects import inner_products
from linkcast.glm.inference.uncertainty import Uncertainty
from linkcast.numerics.arrays import Floats

_MOST_JACKKNIFED = 1.3


def sandwich(model: MixedModel) -> Floats:
    """Liang and Zeger's (1986), clustered by pair, plus what the draw of the nodes' random effects adds.

    Each residual is the one that the fit would have had without that pair (MacKinnon and White's HC3). That
    overstates the variance where a pair has a large leverage, so there the correction grows only as HC2's.
    The classical GLM keeps the plain residuals, as statsmodels and fixest do.
    """
    grid, profile, (slopes, weights) = model.grid, model.profile(), model.scores()
    layout = grid.layout
    bread = np.linalg.inv(profile.information + model.ridge)
    if not model.is_classical:
        distances = np.sum(
            np.tensordot(bread.astype(slopes.dtype), profile.remainders, 1) * profile.remainders, axis=0
        )
        inflations = model.inflations(weights)
        inflations /= 1 - np.minimum(layout.listings * grid.each(weights) * distances * inflations, 0.9)
        slopes = slopes * np.sqrt(inflations * np.minimum(inflations, _MOST_JACKKNIFED))
    pulls = profile.remainders * slopes
    meat = inner_products(grid.each(pulls), pulls if layout.bipartite else pulls + grid.turned(pulls))
    # Without directions, a node's parameters as a source and as a target are one draw.
    meat += layout.listings * (profile.prior_information + model.ridge)
    if layout.directed and model.rows.effects:
        as_source, as_target = (
            taken @ side.precision[0]
            for taken, side in zip(profile.taken, (model.rows, model.columns), strict=True)
        )
        across = as_source @ as_target.T * np.mean(model.rows.means[:, 0] * model.columns.means[:, 0])
        meat += across + across.T
    return bread @ meat @ bread + model.own_error


def mixed_uncertainty(model: MixedModel) -> Uncertainty:
    grid, slopes, correlation = model.grid, model.scores()[0].astype(float), None
    if grid.layout.directed:
        own = grid.each(slopes) * (grid.turned(grid.counts) > 0)
        correlation = float(np.sum(own * grid.turned(slopes)) / (np.sum(own * slopes) + 1e-300))
    sides = model.rows, model.columns
    variances = (float(sides[0].prior[0, 0]), float(sides[1].prior[0, 0])) if model.rows.effects else None
    return Uncertainty(sandwich(model), model.pearson_dispersion(), variances, correlation)
