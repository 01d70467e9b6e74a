"""Learning what η means for an unobserved pair, by leaving observed pairs out of the likelihood too."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from linkcast.fitting.calibration import logistic_calibration
from linkcast.glm.estimator import Estimator
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Tick
from linkcast.network import Pairs
from linkcast.network.pair_space import joined
from linkcast.numerics.arrays import Floats, Mask
from linkcast.predicting.unobserved import UnobservedFit

_PARTS = 20
# Folds are added until they mask about this many links between them.
_WANTED_LINKS, _MOST_FOLDS = 1000, 10
_FEWEST_LINKS, _MOST_ZEROS = 50, 1_000_000
_SLOPES = (0.05, 1.5)


def fit_unobserved(
    estimator: Estimator, problem: Problem, setting: Setting, served: Glm, tick: Tick
) -> UnobservedFit:
    """Where the links are too few to mask some, the `served` fit's own pairs stand in."""
    rng, links = estimator.rng, problem.responses
    zeros = problem.layout.other_pairs(joined(links, problem.unobserved), _MOST_ZEROS, rng)
    pairs, is_link = joined(links, zeros), np.arange(len(links) + len(zeros)) < len(links)
    responses, weights = pairs.values * is_link, np.where(is_link, 1.0, pairs.values)

    def eta_of(glm: Glm, some: Pairs) -> Floats:
        return glm.eta(some.sources, some.targets, problem.design.pairs(some.sources, some.targets))

    if len(links) < _FEWEST_LINKS:
        return _lines(problem, eta_of(served, pairs), is_link, responses, weights)
    parts = np.r_[rng.permutation(len(links)), rng.permutation(len(zeros))] % _PARTS
    folds, eta = min(-(-_WANTED_LINKS * _PARTS // len(links)), _MOST_FOLDS), np.zeros(len(pairs))
    for fold in range(folds):
        masked = pairs[parts == fold]
        seen = replace(
            problem, responses=links[parts[is_link] != fold], unobserved=joined(problem.unobserved, masked)
        )
        glm = estimator.solve(seen, setting, None, lambda _: tick(0)).glm
        eta[parts == fold] = eta_of(glm, masked)
    used = parts < folds
    return _lines(problem, eta[used], is_link[used], responses[used], weights[used])


def _lines(problem: Problem, eta: Floats, is_link: Mask, responses: Floats, weights: Floats) -> UnobservedFit:
    if is_link.all() or not is_link.any():
        # Laplace's rule of succession.
        log_odds = [0.0, float(np.log((is_link.sum() + 1) / (weights[~is_link].sum() + 1)))]
    else:
        line = logistic_calibration(eta[is_link], eta[~is_link], weights[~is_link], 1.0)
        log_odds = [line.slope, line.shift]
    if not problem.family.counts or not responses.any():
        return UnobservedFit(log_odds, None)

    # A Poisson regression on η, in which the shift follows from the slope: the totals must agree.
    def shift(slope: float) -> float:
        return float(np.log(responses.sum()) - logsumexp(slope * eta, b=weights))

    centre = responses @ eta / responses.sum()
    slope = float(minimize_scalar(lambda slope: -slope * centre - shift(slope), bounds=_SLOPES).x)
    return UnobservedFit(log_odds, [slope, shift(slope)])
