"""Errors for the solver's own β that take Θ as known, from a sample of the pairs, at any size of network.

The node effects are profiled out: the information about β is reduced by what they could explain in its place.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from linkcast.glm.families import IDENTITY
from linkcast.glm.inference.pair_sample import MOST_LINKS, PairSample
from linkcast.glm.inference.uncertainty import Uncertainty
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.effects import BETA_RIDGE
from linkcast.glm.solvers.problem import Problem, Solution
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout, span
from linkcast.numerics.arrays import Csr, Floats

# In a larger network the sampled non-links are too few per node to estimate the node effects' information.
# There the errors allow only for the node effects' variance.
_MOST_PROFILED_NODES = 20_000


def standard_errors(problem: Problem, solution: Solution) -> Floats:
    """Of the standardised β, from the solver's own information, which holds node effects fixed."""
    errors = np.zeros(len(problem.design))
    variances = np.diag(_inverse(_among_free(problem, solution.information)))[1:]
    errors[problem.design.free] = np.sqrt(_fisher_dispersion(problem, solution) * np.maximum(variances, 0))
    return errors


def conditional_uncertainty(problem: Problem, solution: Solution, robust: bool) -> Uncertainty:
    """Fisher's errors, or if `robust` a sandwich clustered by pair (Liang and Zeger 1986).

    Only the classical GLM has robust ones. Shrinking Θ or the node effects biases β by more than they show.
    """
    glm, layout, family = solution.glm, problem.layout, problem.family
    sample = PairSample.of(problem, glm)
    back = sample.reversed(problem, glm) if layout.directed else None
    weights = sample.pairs.values * family.information(sample.means)
    dispersion = _dispersion(problem, sample)
    variances = _node_variances(problem, glm, weights.sum(), dispersion) if problem.node_effects else None
    correlation = None if back is None else _pair_correlation(sample, back)
    if robust and (problem.node_effects or glm.rank > 0):
        return Uncertainty(None, dispersion, variances, correlation)
    # Fisher's errors take the dispersion to be 1, so the prior does not grow with the counts.
    ridge = glm.node_ridge / problem.typical_count
    is_small = layout.size <= _MOST_PROFILED_NODES and len(problem.responses) <= MOST_LINKS
    profiled = problem.node_effects and is_small and len(problem.design.free) > 0
    information = _among_free(problem, solution.information)
    bread = _inverse(_profile(layout, sample, weights, ridge) if profiled else information)
    covariance = _fisher_dispersion(problem, solution) * bread
    if robust:
        covariance = bread @ (_meat(sample, back) + dispersion * BETA_RIDGE * np.eye(len(bread))) @ bread
    if problem.node_effects and not profiled:
        covariance += np.diag(_between_nodes(problem, problem.unit**2 / ridge))
    if solution.gradient_noise is not None:
        inverse = np.linalg.pinv(information, hermitian=True)
        covariance += inverse @ _among_free(problem, solution.gradient_noise) @ inverse
    return Uncertainty(covariance, dispersion, variances, correlation)


def _among_free(problem: Problem, matrix: Floats) -> Floats:
    places = [0, *(1 + place for place in problem.design.free)]
    return matrix[np.ix_(places, places)]


def _inverse(information: Floats) -> Floats:
    return np.linalg.pinv(information + BETA_RIDGE * np.eye(len(information)), hermitian=True)


def _fisher_dispersion(problem: Problem, solution: Solution) -> float:
    if problem.family.link != IDENTITY:
        return 1.0
    return 2 * max(solution.loss, 0) / max(problem.observed_count - 1 - len(problem.design.free), 1)


def _dispersion(problem: Problem, sample: PairSample) -> float:
    """Pearson's, in the families that leave it free."""
    family = problem.family
    if family.shape or family.is_bernoulli:
        return 1.0
    squares = (sample.responses - sample.means) ** 2 / (family.variance(sample.means) + 1e-12)
    return float(sample.pairs.values @ squares / max(problem.observed_count - len(sample.regressors), 1))


def _node_variances(problem: Problem, glm: Glm, information: float, dispersion: float) -> tuple[float, float]:
    """By moments: a fitted effect is the true one plus noise, shrunk by a known share.

    A node's part of the `information` is taken to follow its degree.
    """

    def variance(second: bool) -> float:
        nodes = span(problem.layout.side(second))
        degrees = np.diff(problem.response_matrices[second].indptr)[nodes] + 1.0
        curvatures = information * problem.layout.listings * degrees / degrees.sum() + 1e-12
        shares = (curvatures / (curvatures + glm.node_ridge)) ** 2
        effects = (glm.receiver if second else glm.sender)[nodes]
        return max(float((effects @ effects - dispersion * np.sum(shares / curvatures)) / shares.sum()), 0.0)

    return variance(False), variance(True)


def _between_nodes(problem: Problem, spread: float) -> Floats:
    """The variances of a regression over the nodes, with their effects as its noise.

    A sender or receiver coefficient is in effect the slope of the node effects on that attribute, and the
    intercept is their mean.
    """
    layout = problem.layout
    sender, receiver = layout.listings * spread / np.array([len(layout.sources), len(layout.targets)])
    transforms = (problem.design.terms[place].recipe.transform for place in problem.design.free)
    return np.array(
        [sender + receiver, *({"sender": sender, "receiver": receiver}.get(t, 0) for t in transforms)]
    )


def _incidence(layout: Layout, pairs: Pairs) -> Csr:
    """pairs x node effects: the senders', then the receivers'."""
    ends = np.column_stack([pairs.sources, pairs.targets + layout.size * (not layout.symmetric)]).ravel()
    return Csr((np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)), (len(pairs), 2 * layout.size))


def _profile(layout: Layout, sample: PairSample, weights: Floats, ridge: float) -> Floats:
    """The node effects' Schur complement in the information."""
    incidence, columns = _incidence(layout, sample.pairs), sample.regressors
    weighted = (incidence.T * weights).tocsr()
    among_nodes = weighted @ incidence + ridge * sparse.eye_array(2 * layout.size)
    across = weighted @ columns.T
    jacobi = sparse.diags_array(1 / among_nodes.diagonal())
    taken = np.column_stack(
        [cg(among_nodes, column, rtol=1e-8, maxiter=200, M=jacobi)[0] for column in across.T]
    )
    return (columns * weights) @ columns.T - across.T @ taken


def _meat(sample: PairSample, back: PairSample | None) -> Floats:
    own = sample.regressors * sample.slopes
    meat = (own * sample.pairs.values) @ own.T
    if back is None:
        return meat
    across = (own * _mutual_weights(sample, back)) @ (back.regressors * back.slopes).T
    return meat + (across + across.T) / 2


def _mutual_weights(sample: PairSample, back: PairSample) -> Floats:
    """A link without its reverse counts for both orders, since a sample of non-links would rarely meet it."""
    return back.pairs.values * (1.0 + (sample.responses != 0) - (back.responses != 0))


def _pair_correlation(sample: PairSample, back: PairSample) -> float:
    squares = sample.pairs.values @ sample.slopes**2
    return float(
        np.clip(_mutual_weights(sample, back) @ (sample.slopes * back.slopes) / (squares + 1e-300), -1, 1)
    )
