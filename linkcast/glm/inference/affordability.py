"""Whether β needs the mixed model, among which nodes that is fitted, and when."""

import numpy as np

from linkcast.glm.inference.grid import TERMS_OF_OVERHEAD, DenseGrid, is_dense_affordable
from linkcast.glm.inference.mixed_model import MOST_COMPONENTS, MixedModel
from linkcast.glm.inference.sampled_model import SampledMixedModel
from linkcast.glm.solvers.problem import Problem, Setting, Tick
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions

# Links and nodes, times terms, in a fit for lists at the standard effort.
_USUAL_WORK, _MOST_WORK = 300_000, 2_500_000
# Among fewer the factors no longer show, and leaving them out would shrink β.
_FEWEST_LINKS_PER_NODE = 5


def is_solvers_own(options: FitOptions) -> bool:
    """The paper's estimator and the lasso are asked for by name, so the mixed model only gives errors."""
    return options.nuclear_norm is not None or options.l1 != 0


def needs_mixed_model(problem: Problem, setting: Setting, options: FitOptions) -> bool:
    if not is_solvers_own(options):
        return bool(problem.design.free or problem.family.shape)
    is_shrunken = problem.node_effects or setting.rank > 0 or options.l1 != 0
    return bool(problem.design.free) and options.errors == "robust" and is_shrunken


def can_wait(problem: Problem, options: FitOptions) -> bool:
    """Whether the mixed model would slow a fit for lists so much that it is left until β is asked for."""
    if _takes_all(problem, options) or _is_classical(problem, options):
        return False
    share = _share(problem, options)
    return share**2 * len(problem.responses) + share * problem.layout.size > _MOST_WORK * _budget(
        problem, options
    )


def fitted_mixed_model(problem: Problem, options: FitOptions, tick: Tick) -> MixedModel | None:
    """None where it has nothing to add, or finds no stable fit."""
    is_dense = is_dense_affordable(problem)
    if not problem.responses.values.any() or (_is_classical(problem, options) and not is_dense):
        return None
    if (share := _share(problem, options)) < 1:
        problem = problem.among(np.random.default_rng(0).random(problem.layout.size) < share)
    rank = options.rank if isinstance(options.rank, int) else MOST_COMPONENTS
    model = MixedModel(problem, DenseGrid.of(problem), rank) if is_dense else SampledMixedModel(problem, rank)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return model if model.fit(tick) else None
    except (FloatingPointError, np.linalg.LinAlgError):
        return None


def _is_classical(problem: Problem, options: FitOptions) -> bool:
    """The solver's own β is then the estimate, to which samples would only add noise."""
    return options.rank == 0 and not problem.node_effects


def _takes_all(problem: Problem, options: FitOptions) -> bool:
    return not options.rerank or is_dense_affordable(problem)


def _budget(problem: Problem, options: FitOptions) -> float:
    return EFFORTS[options.effort].cost / EFFORTS["standard"].cost / (len(problem.design) + TERMS_OF_OVERHEAD)


def _share(problem: Problem, options: FitOptions) -> float:
    """Of the nodes. A fit for lists spends little on coefficients."""
    if _takes_all(problem, options):
        return 1.0
    links = max(len(problem.responses), 1)
    usual = np.sqrt(_USUAL_WORK * _budget(problem, options) / links)
    return min(max(usual, _FEWEST_LINKS_PER_NODE * problem.layout.size / links), 1.0)
