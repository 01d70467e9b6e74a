"""Learning what η means for an unobserved pair, by leaving observed pairs out of the likelihood too."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp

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
# The mean stops rising at one of these quantiles of the masked links' η.
_KNEES = (1, 0.99, 0.98, 0.95, 0.9, 0.8)
_MOST_COMPARED = 100_000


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
    compared, by_fold = problem.unobserved[:: len(problem.unobserved) // _MOST_COMPARED + 1], []
    for fold in range(folds):
        masked = pairs[parts == fold]
        seen = replace(
            problem, responses=links[parts[is_link] != fold], unobserved=joined(problem.unobserved, masked)
        )
        glm = estimator.solve(seen, setting, None, lambda _: tick(0)).glm
        eta[parts == fold] = eta_of(glm, masked)
        by_fold.append(eta_of(glm, compared))
    used = parts < folds
    lines = _lines(problem, eta[used], is_link[used], responses[used], weights[used])
    return _carried_over(lines, np.concatenate(by_fold), eta_of(served, compared))


def _carried_over(lines: UnobservedFit, by_folds: Floats, by_served: Floats) -> UnobservedFit:
    """The served fit has seen more than the folds, so its η runs higher. Its totals are brought to theirs."""
    slope, shift = lines.log_odds
    chance = lines.probabilities(by_folds).mean()
    excess = minimize_scalar(
        lambda excess: abs(expit(slope * by_served + shift - excess).mean() - chance), bounds=(-1, 1)
    ).x
    lines = replace(lines, log_odds=[slope, shift - float(excess)])
    if lines.log_mean is None:
        return lines
    slope, shift = lines.log_mean
    excess = float(np.log(lines.means(by_served).mean() / lines.means(by_folds).mean()))
    return replace(lines, log_mean=[slope, shift - excess], ceiling=lines.ceiling - excess)


def _lines(problem: Problem, eta: Floats, is_link: Mask, responses: Floats, weights: Floats) -> UnobservedFit:
    if is_link.all() or not is_link.any():
        # Laplace's rule of succession.
        log_odds = [0.0, float(np.log((is_link.sum() + 1) / (weights[~is_link].sum() + 1)))]
    else:
        line = logistic_calibration(eta[is_link], eta[~is_link], weights[~is_link], 1.0)
        log_odds = [line.slope, line.shift]
    if not problem.family.counts or not responses.any():
        return UnobservedFit(log_odds, None)
    knees = np.quantile(eta[is_link], _KNEES)
    (_, slope, shift), knee = min(
        (_poisson_regression(np.minimum(eta, knee), responses, weights), float(knee)) for knee in knees
    )
    return UnobservedFit(log_odds, [slope, shift], slope * knee + shift)


def _poisson_regression(eta: Floats, responses: Floats, weights: Floats) -> tuple[float, float, float]:
    """The loss, the slope and the shift, which follows from the slope: the totals must agree."""

    def shift(slope: float) -> float:
        return float(np.log(responses.sum()) - logsumexp(slope * eta, b=weights))

    centre = responses @ eta / responses.sum()
    best = minimize_scalar(lambda slope: -slope * centre - shift(slope), bounds=_SLOPES)
    return float(best.fun), float(best.x), shift(best.x)
