"""The task of relations: in which relation a pair is or will be linked.

Its stage 1 is a factorization that the relations share. Its features draw on the model of any link too, which
is fitted again on each fold with the choices that its own task has made.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from linkcast.evaluation.by_relation import evaluate_relations
from linkcast.fitting import folds
from linkcast.fitting.calibration import logistic_calibration
from linkcast.fitting.examples import merged
from linkcast.fitting.folds import Test
from linkcast.fitting.learners import taught, with_cold
from linkcast.fitting.progress import Progress
from linkcast.fitting.relation_examples import relation_examples
from linkcast.fitting.relation_stage_one import (
    affordable_fits,
    continuing,
    factor_setting,
    fit_alone,
    tune_factors,
)
from linkcast.fitting.replay import replayed
from linkcast.fitting.stage_two import MOST_OF_NEWCOMERS, unranked_scorer
from linkcast.fitting.steps import Steps
from linkcast.fitting.task import Learned, Task
from linkcast.fitting.warm_start import relations_carried_over
from linkcast.glm.estimator import Estimator
from linkcast.glm.parameters import Glm
from linkcast.glm.relation_factors import RelationFit
from linkcast.glm.solvers.problem import Tick
from linkcast.glm.solvers.shared_factors import FactorSetting, fit_shared_factors
from linkcast.model.parts import ModelParts, Training
from linkcast.model.relation_parts import RelationParts, RelationTraining, relation_rankers
from linkcast.network import Network
from linkcast.network.events import MAX_RELATIONS, NO_RELATION
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split, horizon_share
from linkcast.numerics.arrays import Ints
from linkcast.predicting.relations import RelationRankers
from linkcast.predicting.scoring import Calibration
from linkcast.rerank.features import plan_for_relations
from linkcast.rerank.features.relation_alone import RelationAlone
from linkcast.rerank.features.relation_counts import RelationCounts
from linkcast.rerank.features.resembling_nodes import ResemblingNodes
from linkcast.rerank.learner import MOST_MEMBERS, SHRINKAGE, Examples, Learner, train
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.telling_descriptions import telling_descriptions
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions
from linkcast.schema.results import KindEvaluation

_CALIBRATION_PAIRS, _FEW_EXAMPLES, _CHEAP_FITS = 50_000, 250_000, 16


_Fitted = tuple[Glm | None, RelationFit]
"""Stage 1, for any link and for the relations, on links that later steps see too."""


def tells_relations_apart(network: Network, options: FitOptions) -> bool:
    count = len(network.events.relation_names)
    if options.family == "multinomial" or not 0 < count <= MAX_RELATIONS:
        return False
    return count > 1 or bool((network.events.relations == NO_RELATION).any())


class RelationTask(Task[_Fitted, RelationTraining, KindEvaluation, RelationFit]):
    def __init__(
        self, whole: Snapshot, estimator: Estimator, any_link: Training, earlier: ModelParts | None,
        progress: Progress,
    ) -> None:  # fmt: skip
        """`earlier` is a warm start."""
        self._estimator, self._any_link, self._progress = estimator, any_link, progress
        options, self._whole = estimator.options, replace(whole, by_relation=True)
        self._effort, self._is_warm_start_given = EFFORTS[options.effort], earlier is not None
        self._ordered = self._whole.as_ordered()
        self._warm = relations_carried_over(earlier, self._ordered, options, any_link) if earlier else None
        unseen = self._warm.unseen if self._warm else None
        self.test = folds.held_out(self._ordered, options, estimator.rng, unseen)
        self._folds: list[Split] = []
        self._cold: list[list[Split]] = []
        self._start: _Fitted | None = None

    def tune(self, steps: Steps) -> _Fitted | None:
        if self._warm is not None:
            self._training, self._start = self._warm.training, (None, RelationFit(self._warm.factors, []))
            return self._start
        seen = self.test.links.seen.narrowed().as_ordered() if self.test else self._ordered
        options = self._estimator.options
        graph, stage = seen.relation_graph, partial(self._progress.stage, "kinds")
        usual = factor_setting(graph.layout.size, len(graph.links), self._effort)
        self._training = RelationTraining(
            usual, plan_for_relations(graph, options, self._any_link.plan), None, Calibration()
        )
        affordable = affordable_fits(usual, graph, self._effort)
        self._folds = folds.validation_folds(seen, options, self._estimator.rng, affordable)
        if not self._folds:
            return None
        plan = self._any_link.plan
        # The links of a node that is hidden whole are of all times, so their chances are not a window's.
        if plan and ResemblingNodes.name in plan.groups and not seen.question.timed:
            descriptions = telling_descriptions(seen, options.covariates)
            self._cold = folds.cold_start_folds(seen, descriptions, self._estimator.rng)[: len(self._folds)]

        def tuned(rng: Generator) -> tuple[FactorSetting, _Fitted]:
            setting, factors = tune_factors(
                usual, first := folds.of_new_pairs(self._folds[0]), self._effort, rng, stage(0, 0.3)
            )
            glm = self._any_link_glm(first.seen, None, rng, stage(0.3, 0.32))
            return setting, (glm, RelationFit(factors, self._alone(first.seen, rng, stage(0.32, 0.32))))

        setting, self._start = steps.run("tuning", tuned)
        self._training = replace(self._training, setting=setting)
        return self._start

    def train(self, steps: Steps) -> RelationTraining:
        # Each fold holds a copy of the events, which goes when this returns.
        training, splits, start, cold = self._training, self._folds, self._start, self._cold
        self._folds, self._cold = [], []
        if not splits or start is None:
            return training
        if not self._estimator.options.rerank:
            rankers = self._rankers(training, splits[0].seen, start)
            return replace(
                training,
                calibration=replace(
                    _calibration(splits[0], rankers, self._estimator.rng), window=self._window
                ),
            )
        calibration = Calibration(ceiling=1.0 if self._whole.question.timed else None, window=self._window)
        return replace(training, learner=self._learner(splits, cold, start, steps), calibration=calibration)

    def test_fit(self, test: Test, start: _Fitted | None, rng: Generator) -> _Fitted:
        return self._fitted(test.links.seen, start, rng, self._progress.stage("kinds", 0.65, 0.77))

    def evaluate(
        self, test: Test, trained: RelationTraining, fitted: _Fitted, rng: Generator
    ) -> KindEvaluation:
        rankers = self._rankers(trained, test.links.seen, fitted)
        asked = test.links if test.links.seen.question.repeats else folds.of_new_pairs(test.links)
        return evaluate_relations(asked, rankers, rng, self._progress.stage("kinds", 0.8, 0.86))

    def final_fit(self, start: _Fitted | None, rng: Generator) -> RelationFit:
        return self._of_relations(self._whole, start, rng, self._progress.stage("kinds", 0.86, 0.98))

    def added_to(
        self, learned: Learned[RelationTraining, KindEvaluation, RelationFit], parts: ModelParts
    ) -> ModelParts:
        """`parts` is the finished model of any link."""
        whole, training, evaluation, notes = parts.whole, learned.trained, parts.report.evaluation, []
        if self._start is None:
            notes.append("The network has too few links to learn its kinds' paths; their factors alone rank.")
        if self._is_warm_start_given and self._warm is None:
            notes.append("The kinds of link are fitted afresh: the warm start has other kinds or features.")
        rankers = relation_rankers(
            whole, parts.scorer, parts.options, training, learned.served.result(), whole.indexes
        )
        judged = learned.judged and learned.judged.result()
        report = parts.report.model_copy(
            update={
                "evaluation": evaluation and evaluation.model_copy(update={"kinds": judged}),
                "labels": rankers.labels,
                "notes": parts.report.notes + notes,
            }
        )
        return replace(parts, report=report, relations=RelationParts(training, rankers))

    @property
    def _window(self) -> float | None:
        return None if self._whole.question.horizon is None else horizon_share(self._whole)

    def _learner(self, splits: list[Split], cold: list[list[Split]], first: _Fitted, steps: Steps) -> Learner:
        effort, stage = self._effort, partial(self._progress.stage, "kinds")
        chosen = [*([split] for split in splits), *cold]
        edges = np.linspace(0.32, 0.6, 2 * len(chosen) + 1).tolist()

        def examples_of(place: int, rng: Generator) -> tuple[Examples, dict[str, Ints]]:
            fold, (start, middle, end) = chosen[place][0], edges[2 * place : 2 * place + 3]
            fitted = self._fitted(fold.seen, None, rng, stage(start, middle)) if place else first
            rankers = self._rankers(self._training, fold.seen, fitted)
            most = effort.links_a_fold if place < len(splits) else MOST_OF_NEWCOMERS
            found = [relation_examples(own, rankers, most, rng, stage(middle, end)) for own in chosen[place]]
            if fold.later is not None and RelationCounts.name in self._training.groups:
                found += replayed(fold, rankers.of, 2 * effort.replayed // len(splits), rng, stage(end, end))
            assert rankers.scorer.features is not None
            return merged(found), rankers.scorer.features.columns()

        parts = steps.folds(range(len(chosen)), examples_of)

        def trained(rng: Generator) -> Learner:
            by_fold, columns = [part.result()[0] for part in parts], parts[0].result()[1]
            learner, cold_folds = taught(None, by_fold, partial(teach, rng)), slice(len(splits), None)
            return with_cold(learner, by_fold, cold_folds, False, columns, effort, rng, stage(0.65, 0.65))

        def teach(rng: Generator, _: Learner | None, examples: Examples, is_stream: bool) -> Learner:
            # A link is in the lists of both its ends, and beyond ten folds it is hidden again.
            echoes = 2 * max(1.0, len(splits) * folds.VALIDATION_SHARE)
            # Members differ more when they learn from little, and more of them are then worth averaging.
            is_little = len(examples.labels) < _FEW_EXAMPLES and effort.tries_groups
            members = min(effort.members * (3 if is_little else 1), MOST_MEMBERS)
            return train(
                examples,
                rng,
                stage(0.65 if is_stream else 0.6, 0.65),
                members,
                2 * effort.steps,
                echoes,
                SHRINKAGE * self._whole.question.timed,
            )

        return steps.run("learner", trained)

    def _fitted(self, seen: Snapshot, start: _Fitted | None, rng: Generator, tick: Tick) -> _Fitted:
        glm = self._any_link_glm(seen, start[0] if start else None, rng, lambda share: tick(share / 10))
        return glm, self._of_relations(seen, start, rng, lambda share: tick(0.1 + 0.9 * share))

    def _of_relations(self, seen: Snapshot, start: _Fitted | None, rng: Generator, tick: Tick) -> RelationFit:
        """A fit that costs little starts cold, and so is just like those that the reranker learned from."""
        setting, graph, earlier = self._training.setting, seen.relation_graph, None
        if start is not None and affordable_fits(setting, graph, self._effort) < _CHEAP_FITS:
            setting, earlier = continuing(setting), start[1].shared
        shared = fit_shared_factors(graph, setting, earlier, rng, tick)
        return RelationFit(shared, self._alone(seen, rng, lambda _: tick(1)))

    def _alone(self, seen: Snapshot, rng: Generator, tick: Tick) -> list[Glm]:
        if RelationAlone.name not in self._training.groups:
            return []
        return fit_alone(self._seeing(seen).drawing(rng), seen, self._any_link.tuning.memory, tick)

    def _any_link_glm(self, seen: Snapshot, start: Glm | None, rng: Generator, tick: Tick) -> Glm:
        tuning, own = self._any_link.tuning, self._seeing(seen).drawing(rng)
        glm = own.solve(own.problem(seen, tuning.memory), tuning.setting, start, tick).glm
        own.design.forget_tiles()
        return glm

    def _rankers(self, training: RelationTraining, seen: Snapshot, fitted: _Fitted) -> RelationRankers:
        (glm, fit), own = fitted, self._seeing(seen)
        assert glm is not None
        any_link = unranked_scorer(own, self._any_link.tuning, self._any_link.plan, seen, glm)
        return relation_rankers(seen, any_link, own.options, training, fit)

    def _seeing(self, seen: Snapshot) -> Estimator:
        return replace(self._estimator, design=self._estimator.design.seeing(seen))


def _calibration(split: Split, rankers: RelationRankers, rng: Generator) -> Calibration:
    """Of stage 1 alone, from the hidden links and pairs at random, each with a relation at random."""
    layout, relations = split.seen.layout, len(rankers.labels)
    links = split.hidden_triples[:: len(split.hidden) // _CALIBRATION_PAIRS + 1]
    sources, targets = (
        rng.integers(side.start, side.stop, _CALIBRATION_PAIRS) for side in (layout.sources, layout.targets)
    )
    codes = rng.integers(relations, size=len(sources), dtype=np.int32)
    others = PairBatch(sources, targets, False, codes)
    others = others[
        (sources != targets) & ~split.seen.relation_graph.has(sources, codes, targets) & rankers.fit(others)
    ]
    weights = np.full(
        len(others), layout.cell_count * relations / _CALIBRATION_PAIRS * len(links) / len(split.hidden)
    )
    positives = rankers.scorer.scores(PairBatch(links.sources, links.targets, False, links.relations))
    return logistic_calibration(positives, rankers.scorer.scores(others), weights, split.per_seen)
