"""Coefficients in the user's units, with Wald intervals from the Fisher information.

They are conditional on Θ, which is taken as known. The node effects are profiled out: the information about β
is reduced by what they could explain in its place.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from linkcast.glm.families import IDENTITY
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.effects import BETA_RIDGE
from linkcast.glm.solvers.problem import Problem, Solution
from linkcast.network.pair_space import joined
from linkcast.numerics.arrays import Floats
from linkcast.schema.results import Coefficient

_Z_95 = 1.959964
_SAMPLED_NON_LINKS = 200_000
# In a larger network the sampled non-links are too few per node to estimate the node effects' information.
# There the errors allow only for the node effects' prior.
_MOST_PROFILED_NODES, _MOST_PROFILED_LINKS = 20_000, 500_000


def standard_errors(problem: Problem, solution: Solution, information: Floats | None = None) -> Floats:
    """Of the standardised β; by default from the solver's own information, which holds node effects fixed."""
    information = solution.information if information is None else information
    covariance = np.linalg.pinv(information + BETA_RIDGE * np.eye(len(information)), hermitian=True)
    dispersion = 1.0
    if problem.family.link == IDENTITY:
        dispersion = 2 * max(solution.loss, 0) / max(problem.observed_count - len(information), 1)
    return np.sqrt(dispersion * np.maximum(np.diag(covariance)[1:], 0))


def coefficients(
    problem: Problem, solution: Solution, rng: np.random.Generator, label: str | None = None
) -> list[Coefficient]:
    design = problem.design
    if not len(design):
        return []
    profiled = (
        problem.node_effects
        and problem.layout.size <= _MOST_PROFILED_NODES
        and len(problem.responses) <= _MOST_PROFILED_LINKS
    )
    information = _profiled_information(problem, solution.glm, rng) if profiled else None
    variances = standard_errors(problem, solution, information) ** 2
    if problem.node_effects and not profiled:
        # A sender or receiver coefficient is in effect the slope of the node effects on that attribute. Its
        # variance is that of a regression over the nodes, with the prior's variance as the noise.
        additive = np.array([term.recipe.transform in ("sender", "receiver") for term in design.terms])
        variances += (
            additive
            * problem.unit**2
            / (solution.glm.node_ridge * problem.layout.full_rank * problem.theta_share)
        )
    if solution.gradient_noise is not None:
        inverse = np.linalg.pinv(solution.information, hermitian=True)
        variances += np.maximum(np.diag(inverse @ solution.gradient_noise @ inverse)[1:], 0)
    errors = np.sqrt(variances) / design.scales
    found = []
    for name, estimate, error in zip(
        design.names, design.natural_units(solution.glm)[1], errors, strict=True
    ):
        # A coefficient that the lasso removed has no Wald interval.
        spread = None if estimate == 0 else float(error)
        lower, upper = (
            (None, None) if spread is None else (estimate - _Z_95 * spread, estimate + _Z_95 * spread)
        )
        found.append(
            Coefficient(name=name, estimate=estimate, std_error=spread, lower=lower, upper=upper, label=label)
        )
    return found


def _profiled_information(problem: Problem, glm: Glm, rng: np.random.Generator) -> Floats:
    """The Schur complement of the node effects in the information, over links and sampled non-links."""
    layout = problem.layout
    pairs = replace(problem.responses, values=np.ones(len(problem.responses)))
    if not problem.listed_only:
        pairs = joined(pairs, layout.other_pairs(joined(pairs, problem.unobserved), _SAMPLED_NON_LINKS, rng))
    covariates = problem.design.pairs(pairs.sources, pairs.targets)
    weights = pairs.values * problem.family.information(problem.family.mean(glm.eta(pairs.sources, pairs.targets, covariates)))
    columns = np.vstack([np.ones(len(pairs)), covariates])
    ends = np.column_stack([pairs.sources, pairs.targets + layout.size * layout.directed]).ravel()
    incidence = sparse.csr_array(
        (np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)), (len(pairs), 2 * layout.size)
    )
    weighted = (incidence.T * weights).tocsr()
    among_nodes = weighted @ incidence + glm.node_ridge * sparse.eye_array(2 * layout.size)
    across = weighted @ columns.T
    jacobi = sparse.diags_array(1 / among_nodes.diagonal())
    solved = np.column_stack(
        [cg(among_nodes, column, rtol=1e-8, maxiter=200, M=jacobi)[0] for column in across.T]
    )
    return (columns * weights) @ columns.T - across.T @ solved
