"""All that is learned by hiding links: the tuned setting, the reranker and the calibration."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from linkcast.fitting.calibration import glm_calibration
from linkcast.fitting.examples import collect, merged, without
from linkcast.fitting.progress import Progress
from linkcast.fitting.tuning import Judge, merit, tune, untuned_setting
from linkcast.glm.covariates.terms import SET_TRANSFORMS
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import BINARY_FAMILIES, Family
from linkcast.glm.inference import standard_errors
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution
from linkcast.model.parts import Training
from linkcast.network.snapshots import Snapshot, Split, hide, splits
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import FeaturePlan, Features, useful_walk_length
from linkcast.rerank.graph import Graph
from linkcast.rerank.learner import Examples, train
from linkcast.rerank.profiles import topic_basis

FEWEST_HIDDEN = 10
_VALIDATION_SHARE = 0.1
_WANTED_HIDDEN, _MOST_HIDDEN = 12_000, 60_000
_MOST_FOLDS, _MOST_TIME_FOLDS = 10, 6
_INFORMATIVE_Z = 4.0
# Half-lives to try, each as the share of the events that are younger.
_MEMORIES = (None, 0.3, 0.1, 0.03)


def is_mostly_weights(snapshot: Snapshot, family: str) -> bool:
    """Whether setting a weight to 0 would be a gross error, not a plausible missing link."""
    observed = snapshot.layout.pair_count - len(snapshot.unobserved)
    return family not in BINARY_FAMILIES and len(snapshot.links) > observed / 2


def usable_splits(snapshot: Snapshot, share: float, family: str, rng: np.random.Generator) -> Iterator[Split]:
    for split in splits(snapshot, share, is_mostly_weights(snapshot, family), rng):
        if len(split.hidden) < FEWEST_HIDDEN:
            return
        yield split


def scorer_for(estimator: Estimator, training: Training, snapshot: Snapshot, glm: Glm) -> Scorer:
    features = None
    if training.plan is not None:
        graph = Graph.of(
            snapshot, training.plan.hub_degree, training.half_life(snapshot, estimator.options.half_life)
        )
        features = Features.of(snapshot.network, training.plan, graph)
    scorer = Scorer(Family.of(estimator.options), estimator.design, glm, features, training.learner)
    calibration = training.calibration or glm_calibration(
        scorer, hide(snapshot, np.empty(0, int)), estimator.rng
    )
    return replace(scorer, calibration=calibration)


class Trainer:
    def __init__(
        self, estimator: Estimator, snapshot: Snapshot, progress: Progress, notes: list[str]
    ) -> None:
        self.estimator, self.snapshot, self.progress, self.notes = estimator, snapshot, progress, notes
        self.options, self.rng = estimator.options, estimator.rng
        self._folds = usable_splits(snapshot, _VALIDATION_SHARE, self.options.family, self.rng)
        self.validation = next(self._folds, None)
        self._examples: Examples | None = None

    def run(self, earlier: Training | None) -> tuple[Training, Glm | None]:
        """The training, and a fit that can warm-start any superset of the snapshot.

        With `earlier`, its tuning is taken over.
        """
        options, validation = self.options, self.validation
        tunes = earlier is None and (
            (options.rank != 0 and None in (options.rank, options.nuclear_norm)) or options.l1 == "auto"
        )
        if validation is None or not (tunes or options.rerank):
            return self._without_validation(earlier, tunes), None
        links = len(self.snapshot.network.links)
        training = Training(
            Setting(0), links, [], earlier.memory if earlier else self._tuned_memory(validation)
        )
        untempered = self._problem(training, validation.seen)
        problem = untempered.tempered()
        setting = earlier.setting if earlier else untuned_setting(self.estimator, problem)
        tick = self.progress.stage("tuning", 0.2)
        classical = self.estimator.solve(problem, replace(setting, rank=0), None, lambda _: tick(0))
        if tunes:
            tuned, path = tune(
                self.estimator, problem, Judge.of(problem, validation, self.rng), classical, tick
            )
            training, glm = replace(training, setting=tuned.setting, path=path), tuned.solution.glm
        else:
            training = replace(training, setting=setting, path=earlier.path if earlier else [])
            glm = self.estimator.solve(problem, setting, classical.glm, tick).glm
        if problem is not untempered:
            glm = self.estimator.solve(untempered, training.setting, glm, lambda _: tick(1)).glm
        if options.rerank and self._can_rerank(validation):
            training = replace(training, plan=self._plan(problem, classical), calibration=Calibration())
            del problem, untempered
            return self._with_learner(training, validation, glm), glm
        scorer = Scorer(problem.family, problem.design, glm)
        calibration = None if validation.zeros is not None else glm_calibration(scorer, validation, self.rng)
        return replace(training, calibration=calibration), glm

    def _without_validation(self, earlier: Training | None, tunes: bool) -> Training:
        if tunes:
            self.notes.append(
                "The network has too few links to tune on, so Θ keeps only what stands above noise."
            )
        if self.options.rerank:
            self.notes.append("The network has too few links to train the reranker; the GLM alone ranks.")
        if earlier is not None:
            return Training(earlier.setting, earlier.links, earlier.path, earlier.memory)
        problem = self.estimator.problem(self.snapshot, self.options.half_life)
        return Training(untuned_setting(self.estimator, problem), len(self.snapshot.network.links), [])

    def _problem(self, training: Training, snapshot: Snapshot) -> Problem:
        return self.estimator.problem(snapshot, training.half_life(snapshot, self.options.half_life))

    def _tuned_memory(self, validation: Split) -> float | None:
        if validation.seen.events is None or self.options.half_life is not None:
            return None
        merits, judge = [], None
        for tried, memory in enumerate(_MEMORIES):
            tick = self.progress.stage("tuning", 0.05 * tried, 0.05 * (tried + 1))
            problem = self._problem(Training(Setting(0), 0, [], memory), validation.seen)
            judge = judge or Judge.of(problem, validation, self.rng)
            setting = untuned_setting(self.estimator, problem)
            solution = self.estimator.solve(problem, replace(setting, rank=min(setting.rank, 8)), None, tick)
            merits.append(merit(judge.verdict(solution.glm)))
        return _MEMORIES[int(np.argmax(merits))]

    def _can_rerank(self, validation: Split) -> bool:
        if validation.zeros is not None:
            self.notes.append("Most pairs have a weight, so there is little to rerank; the GLM alone ranks.")
        elif len(self.snapshot.network.links) > 0.95 * (
            self.snapshot.layout.pair_count - len(self.snapshot.unobserved)
        ):
            self.notes.append(
                "Nearly all pairs are linked, so there is little to rerank; the GLM alone ranks."
            )
        else:
            return True
        return False

    def _plan(self, problem: Problem, classical: Solution) -> FeaturePlan:
        """Only covariates that the classical GLM finds become features, so noise is not learned by heart."""
        network, terms = self.snapshot.network, problem.design.terms
        clear = np.abs(classical.glm.beta) > _INFORMATIVE_Z * standard_errors(problem, classical)
        places = {terms[place].recipe.name: int(place) for place in np.flatnonzero(clear)}
        sets = [
            terms[p].recipe.columns[0] for p in places.values() if terms[p].recipe.transform in SET_TRANSFORMS
        ]
        if network.bipartite and self.options.covariates is None:
            # Items of one side only give no pair covariate, yet they reach the other side by smoothing.
            sets = [name for name, held in network.sets.items() if held.members.nnz]
        topics = {name: topic_basis(network.sets[name].members, self.rng) for name in dict.fromkeys(sets)}
        graph = Graph.of(self.snapshot, None, None)
        return FeaturePlan(graph.hub_degree, useful_walk_length(graph), places, topics)

    def _with_learner(self, training: Training, validation: Split, validation_glm: Glm) -> Training:
        per_fold = len(validation.hidden) * self.snapshot.layout.listings
        count = min(
            -(-_WANTED_HIDDEN // per_fold), _MOST_FOLDS if self.snapshot.until is None else _MOST_TIME_FOLDS
        )
        found = []
        for done, fold in enumerate(islice(chain([validation], self._folds), count)):
            start, middle, end = (0.7 * (done + part) / count for part in (0, 0.5, 1))
            glm = validation_glm
            if fold is not validation:
                # A cold start, since every earlier fit has seen the links that this fold hides.
                tick = self.progress.stage("reranking", start, middle)
                glm = self.estimator.solve(
                    self._problem(training, fold.seen), training.setting, None, tick
                ).glm
            scorer = scorer_for(self.estimator, training, fold.seen, glm)
            ranker = Ranker(fold.seen.layout, scorer, fold.seen.adjacency[0], incoming=False)
            found.append(
                collect(fold, ranker, _MOST_HIDDEN, self.rng, self.progress.stage("reranking", middle, end))
            )
        self._examples = merged(found)
        del found
        return replace(
            training, learner=train(self._examples, self.rng, self.progress.stage("reranking", 0.7))
        )

    def with_test_links(self, training: Training, test: Split, ranker: Ranker) -> Training:
        """After the evaluation, the reranker learns from the held-out links too."""
        if self._examples is None:
            return training
        examples = without(self._examples, test.seen.layout.matrices(test.hidden, 1.0)[0])
        self._examples = None
        more = collect(test, ranker, _MOST_HIDDEN // 4, self.rng, self.progress.stage("fitting", 0, 0.1))
        tick = self.progress.stage("fitting", 0.1, 0.2)
        return replace(training, learner=train(merged([examples, more]), self.rng, tick, training.learner))
