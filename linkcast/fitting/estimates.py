"""The last fit of a GLM, with the coefficients that it reports.

Where the mixed model can estimate β, the served model takes that β over and fits the rest around it. So there
is one set of coefficients, in the report, in `factors` and in the reasons.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.complete_cases import complete_cases
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family, likeliest_shape
from linkcast.glm.inference.conditional import conditional_uncertainty
from linkcast.glm.inference.grid import Grid
from linkcast.glm.inference.mixed_model import MOST_COMPONENTS, MixedModel
from linkcast.glm.inference.pair_sample import PairSample
from linkcast.glm.inference.sandwich import mixed_uncertainty
from linkcast.glm.inference.uncertainty import Uncertainty, coefficient_table
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.network.snapshots import Snapshot
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Coefficient, Inference

_SHAPE_ROUNDS = 3


@dataclass(frozen=True)
class FinalFit:
    problem: Problem
    solution: Solution
    coefficients: list[Coefficient]
    inference: Inference
    mixed: MixedModel | None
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
    mixed, has_gaps = None, problem is not whole
    if (design.free or problem.family.shape) and options.nuclear_norm is None and options.l1 == 0:
        mixed = fitted_mixed_model(problem, options, lambda share: tick(share / 2))
    served = problem
    if mixed is not None:
        problem = replace(problem, family=mixed.family if problem.family.shape else problem.family)
        pinned = design.pinned | dict(zip(design.free, mixed.coefficients[1:].tolist(), strict=True))
        served = replace(problem, design=replace(design, pinned=pinned))
    # The tuned Θ has made up for the values that were missing, and would take over their effect.
    own_start = None if has_gaps else start
    solution = estimator.solve(served, setting, own_start, lambda share: tick((1 + share) / 2), final=True)
    served.design.forget_tiles()
    found = _uncertainty(problem, solution, mixed, options.errors == "robust")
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
    (intercept, *coefficients), covariance = coefficient_table(design, solution.glm, found.covariance, label)
    sender, receiver = found.node_variances or (None, None)
    shape, is_binary = problem.family.shape, problem.family == Family()
    inference = Inference(
        errors=options.errors,
        method="conditional" if mixed is None else "mixed_model",
        pairs=problem.observed_count,
        components=None if mixed is None else mixed.clear_components,
        intercept=intercept,
        covariance=covariance.tolist(),
        dispersion=1 / shape if shape else None if is_binary else found.dispersion,
        sender_variance=sender,
        receiver_variance=receiver,
        pair_correlation=found.pair_correlation,
    )
    return FinalFit(
        whole, solution, coefficients, inference, mixed, -solution.loss - served.least_loss, notes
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


def fitted_mixed_model(problem: Problem, options: FitOptions, tick: Tick) -> MixedModel | None:
    """None where it would cost too much, or finds no stable fit."""
    if not Grid.is_affordable(problem) or not problem.responses.values.any():
        return None
    model = MixedModel(problem, options.rank if isinstance(options.rank, int) else MOST_COMPONENTS)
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
    # The served intercept goes with a shrunken Θ, so its error includes its distance from the mixed model's.
    found.covariance[0, 0] += (solution.glm.intercept - mixed.coefficients[0]) ** 2
    return found
