"""The steps that train the reranker, and put a ranker together from what was learned."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from linkcast.fitting import folds
from linkcast.fitting.activity import exposures, fit_activity
from linkcast.fitting.calibration import balanced, glm_calibration
from linkcast.fitting.examples import collect, merged, without
from linkcast.fitting.group_trials import ENOUGH_EXAMPLES, paying_groups
from linkcast.fitting.next_calibration import Trial, next_calibration, trial
from linkcast.fitting.progress import Progress
from linkcast.fitting.stage_one import StageOne
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.model.parts import Reranker, Training, Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split, hide
from linkcast.numerics.arrays import Floats, Ints
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import FeaturePlan, Features
from linkcast.rerank.features.group import Survey
from linkcast.rerank.graph import Graph, affordable_degree
from linkcast.rerank.learner import Examples, Learner, continued, train
from linkcast.rerank.telling_descriptions import telling_descriptions
from linkcast.schema.efforts import EFFORTS, Effort

_MOST_OF_NEWCOMERS = 6000
_DENSEST = 0.95


def why_not_rerank(snapshot: Snapshot, validation: Split) -> str | None:
    if validation.zeros is not None:
        return "Most pairs have a weight, so there is little to rerank; the GLM alone ranks."
    if np.count_nonzero(snapshot.liked) > _DENSEST * (snapshot.layout.pair_count - len(snapshot.unobserved)):
        return "Nearly all pairs are linked, so there is little to rerank; the GLM alone ranks."
    return None


def plan_features(
    estimator: Estimator,
    snapshot: Snapshot,
    informative_terms: list[int],
    descriptions: dict[str, list[bool]],
) -> FeaturePlan:
    graph, options = Graph.of(snapshot, None, None), estimator.options
    graph = replace(
        graph, hub_degree=affordable_degree(graph.nodes.degrees, EFFORTS[options.effort].walk_steps)
    )
    return FeaturePlan.of(
        Survey(snapshot, graph, estimator.design, informative_terms, descriptions, options, estimator.rng)
    )


@dataclass(frozen=True)
class Fold:
    """Splits that see the same links, and so share one fit of stage 1."""

    splits: list[Split]
    glm: Glm | None = None
    """That fit, if it has been made already."""
    start: Glm | None = None
    """Else where it starts. None is a cold start, since every earlier fit has seen the links hidden here."""
    most_links: int | None = None
    """How many of its hidden links are learned from, if not as many as the effort says."""


def newcomer_fold(splits: list[Split], fitted: Glm) -> Fold:
    """Such a fold may start warm, since all that a fit knows of a node is in that node's own rows."""
    seen = splits[0].seen
    start = fitted.renumbered(np.where(seen.present, np.arange(seen.layout.size), -1))
    return Fold(splits, start=start, most_links=_MOST_OF_NEWCOMERS)


def fold_examples(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan, fold: Fold, activity: Floats | None, tick: Tick
) -> tuple[Examples, dict[str, Ints]]:
    """With the columns that each group of features fills."""
    seen, glm = fold.splits[0].seen, fold.glm
    if glm is None:
        problem = estimator.problem(seen, tuning.memory)
        glm = estimator.solve(problem, tuning.setting, fold.start, lambda share: tick(share / 2)).glm
    ranker = Ranker.of(seen, unranked_scorer(estimator, tuning, plan, seen, glm))
    assert ranker.scorer.features is not None
    examples = merged(
        [
            collect(
                split,
                ranker,
                exposures(split, activity),
                fold.most_links or EFFORTS[estimator.options.effort].links_a_fold,
                estimator.rng,
                lambda share: tick((1 + share) / 2),
            )
            for split in fold.splits
        ]
    )
    return examples, ranker.scorer.features.columns()


@dataclass(frozen=True)
class Lessons:
    """What the reranker has learned from, and by time how it fared on windows before it learned from them."""

    examples: Examples
    trials: list[Trial]


def train_reranker(
    estimator: Estimator,
    first: StageOne,
    validation: list[Split],
    own: list[Split],
    seen: Snapshot,
    progress: Progress,
) -> tuple[Training, Lessons]:
    """From the `validation` folds of `seen`, and by time from those that hide each source's `own` latest."""
    rng = estimator.rng
    descriptions = telling_descriptions(seen, estimator.options.covariates)
    plan = plan_features(estimator, seen, first.informative_terms, descriptions)
    activity = fit_activity(validation) if seen.question.timed and validation[0].turns is None else None
    # The latest window comes last, so that the learner can be tried on it before learning from it.
    latest, tuned_on = validation[0] if seen.question.timed else None, [*own, *validation][0]
    splits = [*own, *validation[::-1]] if latest else validation
    chosen = [newcomer_fold(new, first.glm) for new in folds.newcomer_folds(seen, descriptions, rng)]
    chosen += [Fold([split], first.glm if split is tuned_on else None) for split in splits]
    # Folds at random are all alike, so the first few can settle the groups. The others must all have a say.
    fewest = len(chosen) if latest else len(chosen) - len(splits) + 1
    plan, parts = _gathered(estimator, first.tuning, plan, chosen, fewest, activity, progress)
    effort = EFFORTS[estimator.options.effort]
    learner, lessons = trained(parts, latest, effort, rng, progress.stage("reranking", 0.7))
    calibration = next_calibration(lessons.trials) if latest else Calibration()
    return Training(first.tuning, Reranker(plan, learner), calibration), lessons


def _gathered(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan, chosen: list[Fold], fewest: int,
    activity: Floats | None, progress: Progress,
) -> tuple[FeaturePlan, list[Examples]]:  # fmt: skip
    """Each fold's examples, and the plan less the groups that do not pay in the first `fewest` or more."""
    parts: list[Examples] = []
    is_tried = False
    for fold, ends in zip(chosen, pairwise(np.linspace(0, 0.7, len(chosen) + 1).tolist()), strict=True):
        tick = progress.stage("reranking", *ends)
        examples, columns = fold_examples(estimator, tuning, plan, fold, activity, tick)
        parts.append(examples)
        has_enough = len(parts) >= fewest and sum(len(part.labels) for part in parts) >= ENOUGH_EXAMPLES
        if not is_tried and (has_enough or len(parts) == len(chosen)):
            names = paying_groups(
                parts, columns, plan.on_trial, estimator.rng, progress.stage("reranking", ends[1], ends[1])
            )
            if len(names) < len(columns):
                plan = replace(plan, groups={name: plan.groups[name] for name in names})
                parts = [
                    part.with_columns(np.concatenate([columns[name] for name in names])) for part in parts
                ]
            is_tried = True
    return plan, parts


def trained(
    parts: list[Examples], latest: Split | None, effort: Effort, rng: np.random.Generator, tick: Tick
) -> tuple[Learner, Lessons]:
    """By time, `latest` is the window of the last of the `parts`, on which the learner is tried first."""
    if latest is None or len(parts) == 1:
        examples = merged(parts)
        return train(examples, rng, tick, effort.members, effort.steps), Lessons(examples, [])
    # Windows overlap and have few links, so the members differ more and more of them are worth averaging.
    members = 2 * effort.members
    first = train(merged(parts[:-1]), rng, lambda share: tick(0.75 * share), members, effort.steps)
    lessons = Lessons(merged(parts), [trial(first, latest, parts[-1])])
    return continued(
        first, lessons.examples, rng, lambda share: tick(0.75 + 0.25 * share), effort.steps
    ), lessons


def retrained(
    estimator: Estimator,
    training: Training,
    lessons: Lessons,
    test: Split,
    ranker: Ranker,
    progress: Progress,
) -> Training:
    """Once they have been evaluated on, the reranker learns from the test links too."""
    reranker, examples, calibration = training.reranker, lessons.examples, training.calibration
    assert reranker is not None
    rng, effort = estimator.rng, EFFORTS[estimator.options.effort]
    more = collect(
        test, ranker, exposures(test, None), effort.links_a_fold // 4, rng, progress.stage("fitting", 0, 0.1)
    )
    if test.seen.question.timed:
        calibration = next_calibration([*lessons.trials, trial(reranker.learner, test, more)])
    else:
        # By time, a pair that links later was rightly no link of an earlier window; here it was a missing
        # one.
        examples = without(examples, test.seen.layout.matrices(test.hidden, 1.0)[0])
    learner = continued(
        reranker.learner, merged([examples, more]), rng, progress.stage("fitting", 0.1, 0.2), effort.steps
    )
    return replace(training, reranker=replace(reranker, learner=learner), calibration=calibration)


def calibrated_ranker(
    estimator: Estimator, training: Training, snapshot: Snapshot, glm: Glm, tick: Tick
) -> Ranker:
    """The ranker of the sources' lists, for `glm` as fitted to `snapshot`."""
    reranker, rng = training.reranker, estimator.rng
    scorer = unranked_scorer(estimator, training.tuning, reranker.plan if reranker else None, snapshot, glm)
    scorer = replace(scorer, learner=reranker.learner if reranker else None)
    calibration = training.calibration or glm_calibration(scorer, hide(snapshot, np.empty(0, int)), rng)
    scorer = replace(scorer, calibration=calibration)
    ranker = Ranker.of(snapshot, scorer)
    # Balancing makes the probabilities add up to the missing links. A calibration from the fitted links does
    # so already. With times that total is unknown, since some of the next links go to nodes still to come.
    if training.calibration is None or snapshot.question.timed:
        return ranker
    return replace(ranker, scorer=balanced(ranker, snapshot, rng, tick))


def unranked_scorer(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan | None, snapshot: Snapshot, glm: Glm
) -> Scorer:
    """With its features, but no learner yet."""
    half_life = snapshot.half_life(estimator.options.half_life, tuning.memory)
    features = Features.of(plan, snapshot, estimator.design, glm, half_life) if plan else None
    return Scorer(Family.of(estimator.options), estimator.design, glm, features)
