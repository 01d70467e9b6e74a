"""The steps that train the reranker, and put a ranker together from what was learned."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from linkcast.fitting import folds
from linkcast.fitting.calibration import balanced, glm_calibration
from linkcast.fitting.examples import collect, merged, without
from linkcast.fitting.group_trials import ENOUGH_EXAMPLES, paying_groups
from linkcast.fitting.learners import taught, teacher, with_cold
from linkcast.fitting.negative_sampling import EXAMPLES_PER_LINK
from linkcast.fitting.next_calibration import Trial, next_calibration, trial
from linkcast.fitting.progress import Progress
from linkcast.fitting.replay import replayed
from linkcast.fitting.stage_one import StageOne
from linkcast.fitting.steps import Step, Steps
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.model.parts import Reranker, Training, Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split, hide, horizon_share
from linkcast.numerics.arrays import Ints
from linkcast.numerics.indexes import Indexes
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import FastCounts, FeaturePlan, Features
from linkcast.rerank.features.group import Survey
from linkcast.rerank.graph import Graph, affordable_degree
from linkcast.rerank.learner import Examples, Learner
from linkcast.rerank.telling_descriptions import telling_descriptions
from linkcast.schema.efforts import EFFORTS, Effort

MOST_OF_NEWCOMERS = 6000
_DENSEST = 0.95
# Among more nodes, the sums of walks outgrow a core's cache, and a step costs about twice as much.
_MOST_NODES_IN_CACHE = 16_000

_Gathered = tuple[Examples, dict[str, Ints]]
"""A fold's examples, and the columns that each group of features fills."""


def why_not_rerank(snapshot: Snapshot, validation: Split) -> str | None:
    if validation.zeros is not None:
        return "Most pairs have a weight, so there is little to rerank; the GLM alone ranks."
    is_dense = np.count_nonzero(snapshot.liked) > _DENSEST * snapshot.layout.count_outside(
        snapshot.unobserved
    )
    if is_dense and not len(validation.asking("known").hidden):
        return "Nearly all pairs are linked, so there is little to rerank; the GLM alone ranks."
    return None


def plan_features(
    estimator: Estimator,
    snapshot: Snapshot,
    informative_terms: list[int],
    descriptions: dict[str, list[bool]],
) -> FeaturePlan:
    graph, options = Graph.of(snapshot, None, None), estimator.options
    steps = EFFORTS[options.effort].walk_steps / (1 + (snapshot.layout.size > _MOST_NODES_IN_CACHE))
    graph = replace(graph, hub_degree=affordable_degree(graph.nodes.degrees, steps))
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
    replayed: int = 0
    """How many of the events that follow it."""
    only_orders: bool = False
    """Whether it teaches the order of each list alone, and not its chances."""


def cold_start_fold(splits: list[Split], fitted: Glm, place: int) -> Fold:
    """Such a fold may start warm, since all that a fit knows of a node is in that node's own rows."""
    seen = splits[0].seen
    start = fitted.renumbered(np.where(seen.present, np.arange(seen.layout.size), -1))
    # Its links are of all times, so its chances are not those of a window. They would take up the learner
    # with telling the two apart, and one such fold is enough to give new nodes a scale.
    only_orders = seen.question.timed and place > 0
    return Fold(splits, start=start, most_links=MOST_OF_NEWCOMERS, only_orders=only_orders)


def fold_examples(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan, fold: Fold, tick: Tick
) -> _Gathered:
    seen, glm = fold.splits[0].seen, fold.glm
    if glm is None:
        problem = estimator.problem(seen, tuning.memory)
        glm = estimator.solve(problem, tuning.setting, fold.start, lambda share: tick(share / 2)).glm
    ranker = Ranker.of(seen, unranked_scorer(estimator, tuning, plan, seen, glm))
    assert ranker.scorer.features is not None
    most = fold.most_links or EFFORTS[estimator.options.effort].links_a_fold
    parts = [
        _examples(split, ranker, most, fold.replayed, estimator.rng, lambda share: tick((1 + share) / 2))
        for split in fold.splits
    ]
    examples = merged(parts)
    return replace(
        examples, lists=examples.sources
    ) if fold.only_orders else examples, ranker.scorer.features.columns()


def _examples(
    split: Split, ranker: Ranker, links: int, events: int, rng: np.random.Generator,
    tick: Tick,
) -> Examples:  # fmt: skip
    """From about so many hidden `links` at most, and so many replayed `events`."""
    if split.later is None:
        return collect(split, ranker, links, rng, tick)
    at_once = collect(split, ranker, links, rng, lambda share: tick(share / 2))
    return merged(
        [at_once, *replayed(split, lambda *_: ranker, events, rng, lambda share: tick((1 + share) / 2))]
    )


@dataclass(frozen=True)
class Lessons:
    """What the reranker has learned from, and by time how it fared on windows before it learned from them."""

    examples: Callable[[], list[Examples]]
    """By fold. They are large, and may have to be fetched."""
    trials: list[Trial]


def train_reranker(
    estimator: Estimator, first: StageOne, validation: list[Split], own: list[Split], seen: Snapshot,
    steps: Steps, progress: Progress,
) -> tuple[Training, Lessons]:  # fmt: skip
    """From the `validation` folds of `seen`, and by time from those that hide each source's `own` latest."""
    effort, latest = EFFORTS[estimator.options.effort], validation[0] if seen.question.timed else None

    def planned(rng: np.random.Generator) -> tuple[dict[str, list[bool]], FeaturePlan]:
        descriptions = telling_descriptions(seen, estimator.options.covariates)
        plan = plan_features(estimator.drawing(rng), seen, first.informative_terms, descriptions)
        return descriptions, plan

    descriptions, plan = steps.run("plan", planned)
    # Among one type of node, what a source's partners did later gives its hidden events away.
    tuned_on, own = [*own, *validation][0], own if seen.layout.bipartite else []
    # The latest window comes last, so that the learner can be tried on it before learning from it.
    splits = [*own, *validation[::-1]] if latest else validation
    cold = folds.cold_start_folds(seen, descriptions, estimator.rng)
    chosen = [cold_start_fold(new, first.glm, place) for place, new in enumerate(cold)]
    # Folds at random are all alike, so the first few can settle the groups. The others must all have a say.
    early = len(chosen) + (len(splits) if latest or not plan.on_trial else _enough_for_trial(splits))
    events = effort.replayed // len(validation)
    # A fold that takes the same from every source says what a source links to, but not how often.
    chosen += [
        Fold([split], first.glm if split is tuned_on else None, replayed=events, only_orders=place < len(own))
        for place, split in enumerate(splits)
    ]

    def gathered(places: range, plan: FeaturePlan) -> list[Step[_Gathered]]:
        def work(place: int, rng: np.random.Generator) -> _Gathered:
            tick = progress.stage("reranking", 0.7 * place / len(chosen), 0.7 * (place + 1) / len(chosen))
            return fold_examples(estimator.drawing(rng), first.tuning, plan, chosen[place], tick)

        return steps.folds(places, work)

    parts = gathered(range(early), plan)
    if on_trial := plan.on_trial:
        tick = progress.stage("reranking", *[0.7 * early / len(chosen)] * 2)
        names = steps.run(
            "groups",
            lambda rng: paying_groups(
                [part.result()[0] for part in parts], parts[0].result()[1], on_trial, rng, tick
            ),
        )
        plan = replace(plan, groups={name: plan.groups[name] for name in names})
    examples = partial(_examples_for, plan, parts + gathered(range(early, len(chosen)), plan))
    tick = progress.stage("reranking", 0.7)

    def learned(rng: np.random.Generator) -> tuple[Learner, list[Trial]]:
        by_fold, columns = examples(), _columns_for(plan, parts[0].result()[1])
        learner, trials = trained(by_fold, latest, columns.get(FastCounts.name), effort, rng, tick)
        timed = latest is not None
        return with_cold(
            learner, by_fold, slice(len(cold)), timed, columns, effort, rng, lambda _: tick(1)
        ), trials

    learner, trials = steps.run("learner", learned)
    calibration = next_calibration(trials) if latest else Calibration()
    return Training(first.tuning, Reranker(plan, learner), calibration), Lessons(examples, trials)


def _enough_for_trial(splits: list[Split]) -> int:
    a_fold = EXAMPLES_PER_LINK * len(splits[0].hidden) * splits[0].seen.layout.listings
    return min(-(-ENOUGH_EXAMPLES // a_fold), len(splits))


def _columns_for(plan: FeaturePlan, columns: dict[str, Ints]) -> dict[str, Ints]:
    """Where they stand once the groups that did not pay are gone."""
    kept = np.concatenate([columns[name] for name in plan.groups])
    return {name: np.flatnonzero(np.isin(kept, columns[name])) for name in plan.groups}


def _examples_for(plan: FeaturePlan, parts: list[Step[_Gathered]]) -> list[Examples]:
    """Without the columns of the groups that did not pay."""
    return [
        examples
        if len(columns) == len(plan.groups)
        else examples.with_columns(np.concatenate([columns[name] for name in plan.groups]))
        for examples, columns in (part.result() for part in parts)
    ]


def trained(
    parts: list[Examples], latest: Split | None, fast: Ints | None, effort: Effort, rng: np.random.Generator,
    tick: Tick,
) -> tuple[Learner, list[Trial]]:  # fmt: skip
    """By time, `latest` is the window of the last of the `parts`, on which the learner is tried first."""
    # Windows overlap and have few links, so the members differ more and more of them are worth averaging.
    members = effort.members if latest is None or len(parts) == 1 else 2 * effort.members
    if latest is None or not any(part.labels[part.is_of_a_window].any() for part in parts[:-1]):
        return taught(None, parts, teacher(members, fast, effort, rng, tick)), []
    earlier = [
        part[~part.is_replayed] if latest.seen.question.horizon is None else part for part in parts[:-1]
    ]
    first = teacher(members, fast, effort, rng, lambda share: tick(share / 2))(None, merged(earlier), False)
    learner = taught(first, parts, teacher(members, fast, effort, rng, lambda share: tick((1 + share) / 2)))
    return learner, [trial(first, latest, parts[-1])]


def retrained(
    estimator: Estimator,
    training: Training,
    lessons: Lessons,
    test: Split,
    ranker: Ranker,
    progress: Progress,
) -> Training:
    """Once they have been evaluated on, the reranker learns from the test links too."""
    reranker, examples, calibration = training.reranker, lessons.examples(), training.calibration
    assert reranker is not None
    rng, effort = estimator.rng, EFFORTS[estimator.options.effort]
    tick = progress.stage("fitting", 0, 0.1)
    more = _examples(test, ranker, effort.links_a_fold // 4, effort.replayed // 3, rng, tick)
    if test.seen.question.timed:
        calibration = next_calibration([*lessons.trials, trial(reranker.learner, test, more)])
    else:
        # By time, a later link was rightly no link of an earlier window. Here it was a missing one.
        hidden = test.seen.layout.matrices(test.hidden, 1.0)[0]
        examples = [without(part, hidden) for part in examples]
    assert ranker.scorer.features is not None
    teach = teacher(
        effort.members,
        ranker.scorer.features.columns().get(FastCounts.name),
        effort,
        rng,
        progress.stage("fitting", 0.1, 0.2),
    )
    learner = taught(reranker.learner, [*examples, more], teach)
    return replace(training, reranker=replace(reranker, learner=learner), calibration=calibration)


def calibrated_ranker(
    estimator: Estimator, unranked: Scorer, training: Training, snapshot: Snapshot, tick: Tick,
    kept: float | None = None,
) -> Ranker:  # fmt: skip
    """The ranker of the sources' lists in `snapshot`. `kept` is as `kept_promise` gives it."""
    rng, share = estimator.rng, EFFORTS[estimator.options.effort].sampled_share
    scorer = replace(unranked, learner=training.reranker.learner if training.reranker else None)
    calibration = training.calibration or glm_calibration(scorer, hide(snapshot, np.empty(0, int)), rng)
    if snapshot.question.horizon is not None and calibration.window is None:
        calibration = replace(calibration, window=horizon_share(snapshot))
    scorer = replace(scorer, calibration=calibration)
    ranker = Ranker.of(snapshot, scorer)
    # Balancing makes the probabilities add up to the missing links. A calibration from the fitted links does
    # so already. With times that total is unknown, since some of the next links go to nodes still to come.
    if training.calibration is None or snapshot.question.timed:
        return ranker
    return replace(ranker, scorer=balanced(ranker, snapshot, kept, share, rng, tick))


def unranked_scorer(
    estimator: Estimator,
    tuning: Tuning,
    plan: FeaturePlan | None,
    snapshot: Snapshot,
    glm: Glm,
    indexes: Indexes | None = None,
) -> Scorer:
    """With its features, but no learner yet."""
    half_life = snapshot.half_life(estimator.options.half_life, tuning.memory)
    features = Features.of(plan, snapshot, estimator.design, glm, half_life, indexes) if plan else None
    return Scorer(Family.of(estimator.options), estimator.design, glm, features)
