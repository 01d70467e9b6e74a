"""The task of any link: whether a pair is or will be linked, by the paper's GLM and the reranker."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from linkcast.evaluation.champion_challenger import compare
from linkcast.evaluation.held_out import evaluate_cold_start
from linkcast.evaluation.repeats import evaluate_questions
from linkcast.fitting import folds, multinomial, reporting, stage_one, stage_two
from linkcast.fitting.calibration import glm_calibration
from linkcast.fitting.folds import Test
from linkcast.fitting.list_calibration import kept_promise
from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.preparing import Prepared
from linkcast.fitting.progress import Progress
from linkcast.fitting.served_fit import ServedFit, served_fit
from linkcast.fitting.stage_one import StageOne
from linkcast.fitting.stage_two import Lessons
from linkcast.fitting.steps import Steps
from linkcast.fitting.task import Learned, Task
from linkcast.fitting.warm_start import WarmStart
from linkcast.fitting.weights import WeightTuning, add_weight_errors, tune_weights, weight_fit
from linkcast.glm.families import BINARY_FAMILIES, Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.model.parts import ModelParts, Training
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.predicting.link_weights import WeightPredictor
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.errors import Sentence
from linkcast.schema.results import Evaluation, Report

_Judged = tuple[Evaluation, WeightTuning | None, Training | None]
"""With the training as it is once the reranker has learned from the test links too."""


@dataclass(frozen=True)
class _Trained:
    """What was learned from the links outside the test."""

    training: Training
    lessons: Lessons | None = None
    """Those of the reranker, if it was trained just now."""
    notes: list[str] = field(default_factory=list)


class LinkTask(Task[Glm, _Trained, _Judged, ServedFit]):
    def __init__(self, whole: Snapshot, prepared: Prepared, progress: Progress) -> None:
        self._whole, self._prepared, self._progress = whole, prepared, progress
        self.test, self._seen, self._estimator = prepared.test, prepared.seen, prepared.estimator
        self.seeing_all = replace(self._estimator, design=self._estimator.design.seeing(whole))
        self._classes: ClassTuning | None = None
        self._first: StageOne | None = None
        self._validation: list[Split] = []
        self._own: list[Split] = []
        self._notes: list[str] = []

    def tune(self, steps: Steps) -> Glm | None:
        estimator, seen, earlier, options = (
            self._estimator,
            self._seen,
            self._prepared.warm,
            self._estimator.options,
        )
        validation = folds.validation_folds(seen, options, estimator.rng)
        if options.family == "multinomial":
            tick, first = self._progress.stage("preparing", 0.5), next(iter(validation), None)
            self._classes = steps.run(
                "classes",
                lambda rng: multinomial.tune_classes(estimator.drawing(rng), seen.network, first, tick),
            )
        if isinstance(earlier, WarmStart):
            self._tuning = earlier.training.tuning
            return earlier.glm
        tunes = earlier is None and stage_one.needs_tuning(options)
        if not validation or not (tunes or options.rerank):
            if tunes:
                note = "The network has too few links to tune on, so Θ keeps only what stands above noise."
                self._notes.append(Sentence(note, "method"))
            if options.rerank:
                self._notes.append(
                    "The network has too few links to train the reranker; the GLM alone ranks."
                )
            self._tuning = earlier or stage_one.untuned(estimator, seen)
            return None
        # The network's latest links mostly show who is active, which a rank of 1 can tell. So the setting is
        # tuned on each source's own latest links, where there are such folds.
        has_windows, latest = seen.question.timed and validation[0].turns is None, validation[0]
        # They take no account of a horizon.
        wants_own = has_windows and options.rerank and seen.question.horizon is None
        own = folds.own_folds(seen, estimator.rng) if wants_own else []
        # Θ is for the new pairs, since the fast counts know more of the others.
        judged = [
            folds.of_new_pairs(each) if options.rerank else each for each in ([*own, latest][0], latest)
        ]
        self._first = steps.run(
            "tuning",
            lambda rng: stage_one.tune_stage_one(
                estimator.drawing(rng), judged[0], judged[1], earlier, self._progress
            ),
        )
        self._validation, self._own, self._tuning = validation, own, self._first.tuning
        return self._first.glm

    def train(self, steps: Steps) -> _Trained:
        estimator, first, warm = self._estimator, self._first, self._prepared.warm
        # Each fold holds a copy of the links, which goes when this returns.
        validation, own, self._validation, self._own = self._validation, self._own, [], []
        if first is None:
            training = warm.training if isinstance(warm, WarmStart) else Training(self._tuning)
            return _Trained(training, notes=self._notes)
        options, latest = estimator.options, validation[0]
        obstacle = stage_two.why_not_rerank(self._seen, latest) if options.rerank else None
        if options.rerank and not obstacle:
            return _Trained(
                *stage_two.train_reranker(
                    estimator, first, validation, own, self._seen, steps, self._progress
                )
            )
        scorer = Scorer(Family.of(options), estimator.design, first.glm)
        calibration = (
            glm_calibration(scorer, latest.asking(self._seen.question.among), estimator.rng)
            if latest.zeros is None
            else None
        )
        return _Trained(Training(first.tuning, None, calibration), notes=[obstacle] if obstacle else [])

    def test_fit(self, test: Test, start: Glm | None, rng: Generator) -> Glm:
        problem, tick = (
            self._estimator.problem(self._seen, self._tuning.memory),
            self._progress.stage("evaluating", 0, 0.4),
        )
        return self._estimator.drawing(rng).solve(problem, self._tuning.setting, start, tick).glm

    def evaluate(self, test: Test, trained: _Trained, fitted: Glm, rng: Generator) -> _Judged:
        estimator, seen, training, progress = (
            self._estimator.drawing(rng),
            self._seen,
            trained.training,
            self._progress,
        )
        tick, seed = progress.stage("evaluating", 0.4, 0.5), estimator.options.seed
        scorer = stage_two.unranked_scorer(estimator, training.tuning, training.plan, seen, fitted)
        ranker = stage_two.calibrated_ranker(estimator, scorer, training, seen, tick)
        weighted, tick = estimator.options.family not in BINARY_FAMILIES, progress.stage("evaluating", 0.5)
        problem = estimator.problem(seen, training.tuning.memory)
        share = EFFORTS[estimator.options.effort].sampled_share
        evaluation = evaluate_questions(test.links, ranker, problem, weighted, share, rng, tick)
        asked = test.links.asking(evaluation.among or "new")
        for side, split in test.newcomers.items():
            setattr(evaluation, f"new_{side}", evaluate_cold_start(split, ranker, share, rng, tick))
        if champion := self._prepared.champion:
            theirs, own_rng = (
                Ranker.of(champion.parts.whole, champion.parts.scorer),
                np.random.default_rng(seed),
            )
            evaluation.against_live = compare(
                asked, ranker, theirs, champion.numbers, champion.shown(), own_rng, tick
            )
        if self._classes is not None:
            evaluation.model.class_auc = multinomial.held_out_auc(estimator, self._classes, asked, tick)
        weights = None
        if seen.network.weighted and seen.kept.any():
            tick = progress.stage("evaluating", 1)
            weights, rows = tune_weights(seen, fitted, seed, tick), seen.events.links
            predictor = WeightPredictor.of(weight_fit(weights, seen, seed, tick), seen.layout, rows, fitted)
            add_weight_errors(evaluation, predictor, asked)
        if (lessons := trained.lessons) is None:
            return evaluation, weights, None
        return (
            evaluation,
            weights,
            stage_two.retrained(estimator, training, lessons, test.links, ranker, progress),
        )

    def final_fit(self, start: Glm | None, rng: Generator) -> ServedFit:
        self._estimator.design.forget_tiles()
        return served_fit(
            self.seeing_all.drawing(rng), self._whole, self._tuning, self._classes, start, self._progress
        )

    def parts(
        self, learned: Learned[_Trained, _Judged, ServedFit], notes: list[str], tick: Tick
    ) -> ModelParts:
        whole, estimator, options = self._whole, self.seeing_all, self._estimator.options
        served, training = learned.served.result(), learned.trained.training
        glm = served.solution.glm
        notes = [*notes, *self._prepared.notes, *learned.trained.notes]
        notes += reporting.attribute_notes(self._estimator, training, self._seen.network)
        scorer = stage_two.unranked_scorer(
            estimator, training.tuning, training.plan, whole, glm, whole.indexes
        )
        # Another process may still be evaluating, so the indexes come first.
        Ranker.of(whole, scorer).prepare()
        evaluation, weights, retrained = learned.judged.result() if learned.judged else (None, None, None)
        training = retrained or training
        kept = kept_promise(evaluation.reliability) if retrained and evaluation else None
        scorer = stage_two.calibrated_ranker(estimator, scorer, training, whole, tick, kept).scorer
        if scorer.calibration.bend != 1:
            training = replace(training, calibration=scorer.calibration)
        scorer = replace(scorer, family=served.family)
        if whole.network.weighted and len(whole.network.links):
            fitted = weight_fit(
                weights or tune_weights(whole, glm, options.seed, tick), whole, options.seed, tick
            )
            weigher = WeightPredictor.of(fitted, whole.layout, whole.network.links, glm, whole.indexes)
            scorer = replace(scorer, weigher=weigher)
        report = Report(
            fit=reporting.fit_summary(estimator, training, whole, served),
            intercept=estimator.design.natural_units(glm)[0],
            tuning=training.tuning.path,
            evaluation=evaluation,
            labels=served.classes.labels if served.classes else [],
            notes=[*notes, *reporting.doubts(estimator, whole, served.solution, evaluation)],
        )
        report.adopt(served.estimates)
        return ModelParts(whole, options, report, scorer, served.classes, training, served.unobserved)
