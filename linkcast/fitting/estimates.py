"""The last fit of a GLM, with the coefficients that it reports.

Where the mixed model can estimate β, the served model takes that β over and fits the rest around it. So there
is one set of coefficients, in the report, in `factors` and in the reasons. Only a large network's reranked
model keeps its own β, with which its reranker was trained.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.complete_cases import complete_cases
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family, likeliest_shape
from linkcast.glm.inference.conditional import conditional_uncertainty
from linkcast.glm.inference.grid import TERMS_OF_OVERHEAD, DenseGrid, is_dense_affordable
from linkcast.glm.inference.mixed_model import MOST_COMPONENTS, MixedModel
from linkcast.glm.inference.pair_sample import PairSample
from linkcast.glm.inference.sampled_model import SampledMixedModel
from linkcast.glm.inference.sandwich import mixed_uncertainty
from linkcast.glm.inference.uncertainty import Uncertainty, coefficient_table
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.network.snapshots import Snapshot
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Coefficient, Inference

_SHAPE_ROUNDS = 3
# Links and nodes, times terms, in a fit for lists at the standard effort.
_USUAL_WORK, _MOST_WORK = 300_000, 2_500_000
# Among fewer the factors no longer show, and leaving them out would shrink β.
_FEWEST_LINKS_PER_NODE = 5


@dataclass(frozen=True)
class FinalFit:
    problem: Problem
    solution: Solution
    coefficients: list[Coefficient]
    inference: Inference
    mixed: MixedModel | None
    affordable_share: float
    log_likelihood: float
    notes: list[str]


def final_fit(
    estimator: Estimator,
    problem: Problem,
    setting: Setting,
    start: Glm | None,
    tick: Tick,
    label: str | None = None,
) -> FinalFit:
    options, whole = estimator.options, problem
    problem, notes = complete_cases(whole)
    design = problem.design
    mixed, has_gaps, robust = None, problem is not whole, options.errors == "robust"
    # The paper's estimator and the lasso are asked for by name, so there the mixed model only gives errors.
    is_solvers_own = options.nuclear_norm is not None or options.l1 != 0
    is_shrunken = problem.node_effects or setting.rank > 0 or options.l1 != 0
    if (design.free and robust and is_shrunken) if is_solvers_own else (design.free or problem.family.shape):
        mixed = fitted_mixed_model(problem, options, lambda share: tick(share / 2))
    leading = None if is_solvers_own else mixed
    if leading is not None and problem.family.shape:
        problem = replace(problem, family=leading.family)
    served, keeps_own = problem, options.rerank and isinstance(leading, SampledMixedModel)
    if leading is not None and not keeps_own:
        pinned = design.pinned | dict(zip(design.free, leading.coefficients[1:].tolist(), strict=True))
        served = replace(problem, design=replace(design, pinned=pinned))
    # The tuned Θ has made up for the values that were missing, and would take over their effect.
    own_start = None if has_gaps else start
    solution = estimator.solve(served, setting, own_start, lambda share: tick((1 + share) / 2), final=True)
    served.design.forget_tiles()
    found, share = _uncertainty(problem, solution, mixed, robust), _affordable_share(problem, options)
    if mixed is not None and found.covariance is not None and robust and not keeps_own:
        # Whatever goes with a shrunken Θ, as the intercept does, has its distance from the mixed model's in
        # its error. That interval holds the truth at least as often as the mixed model's own.
        own = np.r_[solution.glm.intercept, solution.glm.beta[design.free]]
        found = replace(found, covariance=found.covariance + np.diag((own - mixed.coefficients) ** 2))
    whole = replace(whole, family=problem.family) if has_gaps else problem
    design, beta = whole.design, solution.glm.beta[: len(whole.design)]
    if has_gaps and (setting.rank > 0 or problem.node_effects):
        # The pairs that β left out still tell of their nodes.
        served = replace(whole, design=replace(design, pinned=dict(enumerate(beta.tolist()))))
        solution = estimator.solve(served, setting, start, lambda _: tick(1), final=True)
        served.design.forget_tiles()
    elif has_gaps:
        glm = Glm.constant(whole.layout, len(design), solution.glm.intercept)
        solution = replace(solution, glm=replace(glm, beta=beta))
    reported = solution.glm
    if mixed is not None and keeps_own:
        reported = replace(reported, intercept=float(mixed.coefficients[0]), beta=reported.beta.copy())
        reported.beta[design.free] = mixed.coefficients[1:]
    (intercept, *coefficients), covariance = coefficient_table(design, reported, found.covariance, label)
    sender, receiver = found.node_variances or (None, None)
    shape, is_binary = problem.family.shape, problem.family == Family()
    inference = Inference(
        errors=options.errors,
        method="conditional" if leading is None else "mixed_model",
        pairs=problem.observed_count if mixed is None else mixed.pair_count,
        components=None if mixed is None else mixed.clear_components,
        intercept=intercept,
        covariance=covariance,
        dispersion=1 / shape if shape else None if is_binary else found.dispersion,
        sender_variance=sender,
        receiver_variance=receiver,
        pair_correlation=found.pair_correlation,
    )
    return FinalFit(
        whole, solution, coefficients, inference, mixed, share, -solution.loss - served.least_loss, notes
    )


def fitted_shape(estimator: Estimator, snapshot: Snapshot, tick: Tick) -> float | None:
    """The negative binomial's: by the mixed model, or else at rank 0.

    The tuned Θ fits part of the noise, and would make the counts seem less dispersed than they are.
    """
    problem = complete_cases(estimator.problem(snapshot, None))[0]
    if len(problem.responses) == 0:
        return None
    if (mixed := fitted_mixed_model(problem, estimator.options, tick)) is not None:
        return mixed.family.shape
    glm = None
    for _ in range(_SHAPE_ROUNDS):
        glm = estimator.solve(problem, Setting(0), glm, lambda _: tick(1)).glm
        sample = PairSample.of(problem, glm)
        estimator = replace(
            estimator, shape=likeliest_shape(sample.means, sample.responses, sample.pairs.values)
        )
        problem = replace(problem, family=Family.of(estimator.options, estimator.shape))
    return estimator.shape


def _affordable_share(problem: Problem, options: FitOptions) -> float:
    """Of the nodes, among which the mixed model is fitted. A fit for lists spends little on coefficients."""
    if not options.rerank or is_dense_affordable(problem):
        return 1.0
    links, nodes = len(problem.responses), problem.layout.size
    size = EFFORTS[options.effort].cost / EFFORTS["standard"].cost / (len(problem.design) + TERMS_OF_OVERHEAD)
    share = min(
        max(np.sqrt(_USUAL_WORK * size / max(links, 1)), _FEWEST_LINKS_PER_NODE * nodes / max(links, 1)), 1.0
    )
    return share if share**2 * links + share * nodes <= _MOST_WORK * size else 0.0


def fitted_mixed_model(problem: Problem, options: FitOptions, tick: Tick) -> MixedModel | None:
    """None where it would cost too much, or finds no stable fit."""
    share = _affordable_share(problem, options)
    if share == 0 or not problem.responses.values.any():
        return None
    if share < 1:
        problem = problem.among(np.random.default_rng(0).random(problem.layout.size) < share)
    rank = options.rank if isinstance(options.rank, int) else MOST_COMPONENTS
    is_dense = share == 1 and is_dense_affordable(problem)
    if not is_dense and rank == 0 and not problem.node_effects:
        # The solver's own β is then the estimate, and the samples would only add noise.
        return None
    model = MixedModel(problem, DenseGrid.of(problem), rank) if is_dense else SampledMixedModel(problem, rank)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return model if model.fit(tick) else None
    except (FloatingPointError, np.linalg.LinAlgError):
        return None


def _uncertainty(problem: Problem, solution: Solution, mixed: MixedModel | None, robust: bool) -> Uncertainty:
    if mixed is None:
        return conditional_uncertainty(problem, solution, robust)
    found = mixed_uncertainty(mixed)
    if not robust:
        exact = replace(solution, gradient_noise=None)
        return replace(found, covariance=conditional_uncertainty(problem, exact, False).covariance)
    return found
