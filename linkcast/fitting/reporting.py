"""What a model says of its own fit: the summary, and notes on whatever is doubtful."""

from collections.abc import Iterator

import numpy as np

from linkcast.glm.estimator import MOST_SAMPLED_RANK, Estimator
from linkcast.glm.solvers.problem import Problem, Solution
from linkcast.model.parts import Training
from linkcast.network.snapshots import Snapshot
from linkcast.schema.results import Evaluation, FitSummary


def fit_summary(
    estimator: Estimator,
    training: Training,
    whole: Snapshot,
    problem: Problem,
    solution: Solution,
    seconds: float,
) -> FitSummary:
    options, tuning, glm = estimator.options, training.tuning, solution.glm
    return FitSummary(
        rank=tuning.setting.rank if isinstance(options.rank, int) else glm.rank,
        nuclear_norm=options.nuclear_norm or glm.nuclear_norm,
        iterations=solution.iterations,
        converged=solution.converged,
        seconds=round(seconds, 3),
        solver=estimator.solver,
        log_likelihood=-solution.loss - problem.least_loss,
        reranked=training.reranker is not None,
        l1=tuning.setting.l1,
        half_life=whole.half_life(options.half_life, tuning.memory),
    )


def doubts(
    estimator: Estimator, whole: Snapshot, solution: Solution, evaluation: Evaluation | None
) -> Iterator[str]:
    rank, full_rank = estimator.options.rank, whole.layout.full_rank
    if isinstance(rank, int) and rank > full_rank:
        yield f"The rank is {full_rank}, not {rank}: this network's Θ can have no more."
    if rank == "unbounded" and estimator.solver == "sampled" and full_rank > MOST_SAMPLED_RANK:
        yield f"The sampled solver bounds the rank at {MOST_SAMPLED_RANK}; solver=exact does not."
    if not solution.converged:
        yield f"The solver was still improving when it stopped after {solution.iterations} iterations."
    if len(whole.links) == 0:
        yield "The network has no link, so the predictions carry no information."
    if evaluation is not None and (rivals := _rivals_as_good(evaluation)):
        yield f"On the hidden links the model does no better than {' or '.join(rivals)}."


def _rivals_as_good(evaluation: Evaluation) -> list[str]:
    """Chance, or else the baselines that match the model's lists (its AUC, where there are no lists)."""
    model = evaluation.model
    # Two standard errors of the Mann-Whitney statistic under chance, against many more non-links.
    if model.auc is not None and model.auc < 0.5 + 2 / np.sqrt(12 * evaluation.hidden_links):
        return ["chance"]
    measure = "auc" if model.recall_at_10 is None else "recall_at_10"
    own = getattr(model, measure)
    rivals = {name.replace("_", " "): getattr(found, measure) for name, found in evaluation.baselines.items()}
    return [name for name, value in rivals.items() if None not in (own, value) and value >= own]
