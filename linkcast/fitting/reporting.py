"""What a model says of its own fit: the summary, and notes on whatever is doubtful."""

from collections.abc import Iterator

import numpy as np

from linkcast.fitting.served_fit import ServedFit
from linkcast.glm.covariates.recipes import describes_one_side, is_asked_for
from linkcast.glm.estimator import MOST_SAMPLED_RANK, Estimator
from linkcast.glm.solvers.problem import Solution
from linkcast.model.parts import Training
from linkcast.network import Network
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.descriptions import describe
from linkcast.rerank.features import PartnerAttributes, SetProfiles
from linkcast.schema.errors import Sentence, mention, option
from linkcast.schema.results import Evaluation, FitSummary, QuestionResults

# Where a node has few candidates, any top 10 holds nearly all its links, and only their order tells.
_FULL_LISTS = 0.9


def fit_summary(estimator: Estimator, training: Training, whole: Snapshot, served: ServedFit) -> FitSummary:
    """Without its time."""
    solution = served.solution
    options, tuning, glm = estimator.options, training.tuning, solution.glm
    return FitSummary(
        rank=tuning.setting.rank if isinstance(options.rank, int) else glm.rank,
        nuclear_norm=options.nuclear_norm or glm.nuclear_norm,
        iterations=solution.iterations,
        converged=solution.converged,
        seconds=0,
        solver=estimator.solver,
        log_likelihood=served.log_likelihood,
        reranked=training.reranker is not None,
        features=list(training.reranker.plan.groups) if training.reranker else [],
        l1=tuning.setting.l1,
        half_life=whole.half_life(options.half_life, tuning.memory),
        horizon=whole.question.horizon,
    )


def attribute_notes(estimator: Estimator, training: Training, network: Network) -> Iterator[str]:
    """Which columns the reranker describes nodes by, and which have no part in the model at all."""
    groups = training.reranker.plan.groups if training.reranker else {}
    used = describe(network, groups.get(PartnerAttributes.name, {}).get("columns", ()))
    if used:
        names = ", ".join(repr(description.name) for description in used)
        yield Sentence(
            f"The reranker compares a node's {names} with those of the other end's partners.", "method"
        )
    in_use = {column for description in used for column in description.columns}
    in_use |= {column for term in estimator.design.terms for column in term.recipe.columns}
    in_use |= groups.get(SetProfiles.name, {}).get("topics", {}).keys()
    unused = [
        repr(description.name)
        for description in describe(network)
        if not in_use & {*description.columns}
        and description.columns[0] in network.covariates
        and describes_one_side(network, description.columns[0])
        and is_asked_for(description.name, estimator.options.covariates)
    ]
    if unused:
        reason = (
            "no sign was found that it bears on the links" if training.reranker else "that takes the reranker"
        )
        yield f"{', '.join(unused)}, of one side only, is not used: {reason}."


def doubts(
    estimator: Estimator, whole: Snapshot, solution: Solution, evaluation: Evaluation | None
) -> Iterator[str]:
    rank, full_rank = estimator.options.rank, whole.layout.full_rank
    if isinstance(rank, int) and rank > full_rank:
        yield Sentence(f"The rank is {full_rank}, not {rank}: this network's Θ can have no more.", "method")
    if rank == "unbounded" and estimator.solver == "sampled" and full_rank > MOST_SAMPLED_RANK:
        exact = option("solver", "exact")
        yield Sentence(
            f"The sampled solver bounds the rank at {MOST_SAMPLED_RANK}; {exact} does not.", "method"
        )
    if not solution.converged:
        yield Sentence(
            f"The solver was still improving when it stopped after {solution.iterations} iterations.",
            "method",
        )
    if len(whole.links) == 0:
        yield Sentence("The network has no link, so the predictions carry no information.", "no_links")
    if evaluation is not None and (baselines := _baselines_as_good(evaluation)):
        # Lists of one kind have an evaluation of their own, and may be far better.
        regardless = ", with their kinds ignored," if whole.network.events.relation_names else ""
        yield Sentence(
            f"On the hidden links{regardless} the model does no better than {' or '.join(baselines)}.",
            "no_better",
        )
    if evaluation is not None and (repeats := evaluation.repeats) is not None:
        both, again = option("include_known", "true"), option("only_known", "true")
        asks = (
            "" if whole.question.repeats else f" Lists hold new pairs; {both} or {again} asks for known ones."
        )
        yield Sentence(f"{repeats.share:.0%} of the latest events were repeats.{asks}")
        for pairs, own in (("new", repeats.new), ("known", repeats.again)):
            if own is not None and own.among != evaluation.among and (baselines := _baselines_as_good(own)):
                yield Sentence(
                    f"Among {pairs} pairs the model does no better than {' or '.join(baselines)}.",
                    "no_better",
                )
    if whole.question.horizon is not None and evaluation is None and estimator.options.holdout:
        yield Sentence(
            f"Too few links fall within a {option('horizon')} to test it. Try a longer one.", "doubtful"
        )


def _baselines_as_good(evaluation: QuestionResults) -> list[str]:
    """Chance, or else the baselines that match the model's lists (its AUC, where there are no lists)."""
    model = evaluation.model
    # Two standard errors of the Mann-Whitney statistic under chance, against many more non-links.
    if model.auc is not None and model.auc < 0.5 + 2 / np.sqrt(12 * evaluation.hidden_links):
        return ["chance"]
    are_full = any((found.recall_at_10 or 0) > _FULL_LISTS for found in evaluation.baselines.values())
    measure = "auc" if model.recall_at_10 is None else "ndcg_at_10" if are_full else "recall_at_10"
    own = getattr(model, measure)
    return [
        mention("phrase", name, name.replace("_", " "))
        for name, found in evaluation.baselines.items()
        if None not in (own, value := getattr(found, measure)) and value >= own
    ]
