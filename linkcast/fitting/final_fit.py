"""The last fit of a GLM, with the coefficients that it reports.

Where the mixed model can estimate β, the served model takes that β over and fits the rest around it. So there
is one set of coefficients, in the report, in `factors` and in the reasons. Only a large network's reranked
model keeps its own β, with which its reranker was trained.
"""

from dataclasses import dataclass, replace

from linkcast.glm.complete_cases import complete_cases
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family, likeliest_shape
from linkcast.glm.inference.affordability import can_wait, fitted_mixed_model, needs_mixed_model
from linkcast.glm.inference.estimates import estimates_of, keeps_own_beta, with_shape_of
from linkcast.glm.inference.pair_sample import PairSample
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.network.snapshots import Snapshot
from linkcast.schema.results import Estimates

_SHAPE_ROUNDS = 3


@dataclass(frozen=True)
class FinalFit:
    problem: Problem
    solution: Solution
    estimates: Estimates
    log_likelihood: float


def final_fit(
    estimator: Estimator, whole: Problem, setting: Setting, start: Glm | None, tick: Tick
) -> FinalFit:
    options, (cases, notes) = estimator.options, complete_cases(whole)
    has_gaps, is_needed = cases is not whole, needs_mixed_model(cases, setting, options)
    waits = is_needed and can_wait(cases, options)
    mixed = (
        fitted_mixed_model(cases, options, lambda share: tick(share / 2)) if is_needed and not waits else None
    )
    served = cases = with_shape_of(mixed, cases, options)
    whole = replace(whole, family=cases.family) if has_gaps else cases
    if mixed is not None and not keeps_own_beta(mixed, options):
        served = _pinned(cases, dict(zip(cases.design.free, mixed.coefficients[1:].tolist(), strict=True)))
    # The tuned Θ has made up for the values that were missing, and would take over their effect.
    own_start = None if has_gaps else start
    solution = estimator.solve(served, setting, own_start, lambda share: tick((1 + share) / 2), final=True)
    served.design.forget_tiles()
    estimates = estimates_of(whole, cases, notes, solution, mixed, options)
    if waits and estimates.coefficients:
        estimates = Estimates(inference=estimates.inference, coefficients_pending=True)
    beta = solution.glm.beta[: len(whole.design)]
    if has_gaps and (setting.rank > 0 or whole.node_effects):
        # The pairs that β left out still tell of their nodes.
        served = _pinned(whole, dict(enumerate(beta.tolist())))
        solution = estimator.solve(served, setting, start, lambda _: tick(1), final=True)
        served.design.forget_tiles()
    elif has_gaps:
        glm = Glm.constant(whole.layout, len(whole.design), solution.glm.intercept)
        solution = replace(solution, glm=replace(glm, beta=beta))
    return FinalFit(whole, solution, estimates, -solution.loss - served.least_loss)


def _pinned(problem: Problem, coefficients: dict[int, float]) -> Problem:
    return replace(problem, design=replace(problem.design, pinned=problem.design.pinned | coefficients))


def fitted_shape(estimator: Estimator, snapshot: Snapshot, tick: Tick) -> float | None:
    """The negative binomial's: by the mixed model, or else at rank 0.

    The tuned Θ fits part of the noise, and would make the counts seem less dispersed than they are.
    """
    problem = complete_cases(estimator.problem(snapshot, None))[0]
    if len(problem.responses) == 0:
        return None
    if not can_wait(problem, estimator.options) and (
        mixed := fitted_mixed_model(problem, estimator.options, tick)
    ):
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
