"""What is reported of β: the mixed model's estimates and errors, or where there is none the solver's own."""

from dataclasses import replace

import numpy as np

from linkcast.glm.complete_cases import complete_cases
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.inference.affordability import fitted_mixed_model, is_solvers_own, needs_mixed_model
from linkcast.glm.inference.caveats import caveats
from linkcast.glm.inference.conditional import conditional_uncertainty
from linkcast.glm.inference.mixed_model import MixedModel
from linkcast.glm.inference.sampled_model import SampledMixedModel
from linkcast.glm.inference.sandwich import mixed_uncertainty
from linkcast.glm.inference.uncertainty import Uncertainty, coefficient_table
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.schema.errors import Sentence
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Estimates, Inference


def keeps_own_beta(mixed: MixedModel | None, options: FitOptions) -> bool:
    """Whether the served GLM does. A large network's reranker was trained with the solver's β."""
    return (
        mixed is None or is_solvers_own(options) or (options.rerank and isinstance(mixed, SampledMixedModel))
    )


def estimates_of(
    whole: Problem, cases: Problem, notes: list[str], solution: Solution, mixed: MixedModel | None,
    options: FitOptions,
) -> Estimates:  # fmt: skip
    """The `solution` and the `mixed` model are those of the complete `cases`, which the `notes` are about."""
    design, reported, is_robust = cases.design, solution.glm, options.errors == "robust"
    found = _uncertainty(cases, solution, mixed, is_robust)
    is_mixed = mixed is not None and not is_solvers_own(options)
    if mixed is not None and is_mixed and keeps_own_beta(mixed, options):
        reported = replace(reported, intercept=float(mixed.coefficients[0]), beta=reported.beta.copy())
        reported.beta[design.free] = mixed.coefficients[1:]
    elif mixed is not None and found.covariance is not None and is_robust:
        # Whatever goes with a shrunken Θ, as the intercept does, has its distance from the mixed model's in
        # its error. That interval holds the truth at least as often as the mixed model's own.
        own = np.r_[reported.intercept, reported.beta[design.free]]
        found = replace(found, covariance=found.covariance + np.diag((own - mixed.coefficients) ** 2))
    (intercept, *coefficients), covariance = coefficient_table(whole.design, reported, found.covariance)
    sender, receiver = found.node_variances or (None, None)
    shape, is_binary = cases.family.shape, cases.family == Family()
    inference = Inference(
        errors=options.errors,
        method="mixed_model" if is_mixed else "conditional",
        pairs=cases.observed_count if mixed is None else mixed.pair_count,
        components=None if mixed is None else mixed.clear_components,
        intercept=intercept,
        covariance=covariance,
        dispersion=1 / shape if shape else None if is_binary else found.dispersion,
        sender_variance=sender,
        receiver_variance=receiver,
        pair_correlation=found.pair_correlation,
    )
    doubts = caveats(whole, cases, mixed, bool(covariance), options) if coefficients else ()
    sentences: list[str] = [Sentence(note, "coefficients") for note in (*notes, *doubts)]
    return Estimates(coefficients=coefficients, inference=inference, coefficient_notes=sentences)


def estimates_beside(
    served: Glm, estimator: Estimator, whole: Problem, setting: Setting, tick: Tick
) -> Estimates:
    """For a GLM that was fitted without them."""
    (cases, notes), options, mixed = complete_cases(whole), estimator.options, None
    if needs_mixed_model(cases, setting, options):
        mixed = fitted_mixed_model(cases, options, lambda share: tick(0.9 * share))
    # A model does not keep the solver's information, which errors without the mixed model need.
    start = served if cases is whole else None
    solution = estimator.solve(cases, setting, start, lambda share: tick(0.9 + share / 10), final=True)
    intercept = served.intercept if cases is whole else solution.glm.intercept
    solution = replace(solution, glm=replace(solution.glm, intercept=intercept, beta=served.beta))
    return estimates_of(whole, with_shape_of(mixed, cases, options), notes, solution, mixed, options)


def with_shape_of(mixed: MixedModel | None, problem: Problem, options: FitOptions) -> Problem:
    if mixed is None or not problem.family.shape or is_solvers_own(options):
        return problem
    return replace(problem, family=mixed.family)


def with_classes(of_links: Estimates, of_classes: dict[str, Estimates]) -> Estimates:
    """A multinomial model's. If any has to wait, all do."""
    if any(each.coefficients_pending for each in (of_links, *of_classes.values())):
        return Estimates(inference=of_links.inference, coefficients_pending=True)
    further = [
        each.model_copy(update={"label": label})
        for label, own in of_classes.items()
        for each in own.coefficients
    ]
    return of_links.model_copy(update={"coefficients": [*of_links.coefficients, *further]})


def _uncertainty(problem: Problem, solution: Solution, mixed: MixedModel | None, robust: bool) -> Uncertainty:
    if mixed is None:
        return conditional_uncertainty(problem, solution, robust)
    found = mixed_uncertainty(mixed)
    if not robust:
        exact = replace(solution, gradient_noise=None)
        return replace(found, covariance=conditional_uncertainty(problem, exact, False).covariance)
    return found
