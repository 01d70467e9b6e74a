"""The steps that train the reranker, and put a ranker together from what was learned."""

from dataclasses import replace

import numpy as np

from linkcast.fitting.calibration import balanced, glm_calibration
from linkcast.fitting.examples import collect, merged, without
from linkcast.fitting.progress import Progress
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.model.parts import Reranker, Training, Tuning
from linkcast.network.snapshots import Snapshot, Split, hide
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features import FeaturePlan, Features
from linkcast.rerank.features.group import Survey
from linkcast.rerank.graph import Graph
from linkcast.rerank.learner import Examples, train

_MOST_HIDDEN = 60_000
_DENSEST = 0.95


def why_not_rerank(snapshot: Snapshot, validation: Split) -> str | None:
    if validation.zeros is not None:
        return "Most pairs have a weight, so there is little to rerank; the GLM alone ranks."
    if len(snapshot.network.links) > _DENSEST * (snapshot.layout.pair_count - len(snapshot.unobserved)):
        return "Nearly all pairs are linked, so there is little to rerank; the GLM alone ranks."
    return None


def plan_features(estimator: Estimator, snapshot: Snapshot, informative_terms: list[int]) -> FeaturePlan:
    graph = Graph.of(snapshot, None, None)
    return FeaturePlan.of(
        Survey(snapshot, graph, estimator.design, informative_terms, estimator.options, estimator.rng)
    )


def fold_examples(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan, fold: Split, glm: Glm | None, tick: Tick
) -> Examples:
    """What one fold teaches. `glm` is stage 1 on the fold's seen links, if it has been fitted already."""
    seen = fold.seen
    if glm is None:
        # A cold start, since every earlier fit has seen the links that this fold hides.
        problem = estimator.problem(seen, tuning.memory)
        glm = estimator.solve(problem, tuning.setting, None, lambda share: tick(share / 2)).glm
    ranker = Ranker(
        seen.layout, _scorer(estimator, tuning, plan, seen, glm), seen.adjacency[0], incoming=False
    )
    return collect(fold, ranker, _MOST_HIDDEN, estimator.rng, lambda share: tick((1 + share) / 2))


def retrained(
    reranker: Reranker,
    examples: Examples,
    test: Split,
    ranker: Ranker,
    rng: np.random.Generator,
    progress: Progress,
) -> Reranker:
    """Once they have been evaluated on, the reranker learns from the test links too."""
    examples = without(examples, test.seen.layout.matrices(test.hidden, 1.0)[0])
    more = collect(test, ranker, _MOST_HIDDEN // 4, rng, progress.stage("fitting", 0, 0.1))
    learner = train(merged([examples, more]), rng, progress.stage("fitting", 0.1, 0.2), reranker.learner)
    return replace(reranker, learner=learner)


def calibrated_ranker(
    estimator: Estimator, training: Training, snapshot: Snapshot, glm: Glm, tick: Tick
) -> Ranker:
    """The ranker of the sources' lists, for `glm` as fitted to `snapshot`."""
    reranker, rng = training.reranker, estimator.rng
    scorer = _scorer(estimator, training.tuning, reranker.plan if reranker else None, snapshot, glm)
    scorer = replace(scorer, learner=reranker.learner if reranker else None)
    calibration = training.calibration or glm_calibration(scorer, hide(snapshot, np.empty(0, int)), rng)
    scorer = replace(scorer, calibration=calibration)
    ranker = Ranker(snapshot.layout, scorer, snapshot.adjacency[0], incoming=False)
    # Balancing makes the probabilities add up to the missing links. A calibration from the fitted links does
    # so already. With times that total is unknown, since some of the next links go to nodes still to come.
    if training.calibration is None or snapshot.until is not None:
        return ranker
    return replace(ranker, scorer=balanced(ranker, snapshot, rng, tick))


def _scorer(
    estimator: Estimator, tuning: Tuning, plan: FeaturePlan | None, snapshot: Snapshot, glm: Glm
) -> Scorer:
    half_life = snapshot.half_life(estimator.options.half_life, tuning.memory)
    features = Features.of(plan, snapshot, estimator.design, glm, half_life) if plan else None
    return Scorer(Family.of(estimator.options), estimator.design, glm, features)
