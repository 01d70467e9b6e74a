"""A whole fit: hold links out, train on the rest, evaluate, then fit the served model on everything.

Each step takes records and returns one. All draw from one generator, in this order, which makes a seed decide
the model.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.evaluation.held_out import evaluate, evaluate_newcomers
from linkcast.fitting import folds, multinomial, reporting, stage_one, stage_two
from linkcast.fitting.calibration import glm_calibration
from linkcast.fitting.caveats import caveats
from linkcast.fitting.estimates import final_fit, with_shape
from linkcast.fitting.folds import Test
from linkcast.fitting.kind_pipeline import tells_kinds_apart, with_kinds
from linkcast.fitting.leaks import without_leaks
from linkcast.fitting.masking import fit_unobserved
from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.preconditions import check_fit
from linkcast.fitting.progress import Callback, Progress
from linkcast.fitting.stage_two import Lessons
from linkcast.fitting.warm_start import WarmStart, warm_start_from
from linkcast.fitting.weights import WeightTuning, add_weight_errors, tune_weights, weight_predictor
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import Estimator, choose_solver
from linkcast.glm.families import BINARY_FAMILIES, Family
from linkcast.glm.parameters import Glm
from linkcast.model import Model
from linkcast.model.parts import ModelParts, Training, Tuning
from linkcast.network import Network
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.results import Evaluation, Report


@dataclass(frozen=True)
class _Trained:
    """What was learned from the links outside the test."""

    training: Training
    start: Glm | None
    """A fit that has seen none of the test links, to start later ones from."""
    lessons: Lessons | None
    """Those of the reranker, if it was trained just now."""
    notes: list[str]


@dataclass(frozen=True)
class _Learned:
    """All that the served model takes over from the fits on fewer links."""

    estimator: Estimator
    training: Training
    start: Glm | None
    classes: ClassTuning | None
    weights: WeightTuning | None
    evaluation: Evaluation | None
    notes: list[str]
    network: Network
    """As it was learned from, without the attributes that give links away."""


def fit(
    network: Network, *, progress: Callback | None = None, warm_start: Model | None = None, **options: Any
) -> Model:
    """Fit a model, with the service's fit options as keywords.

    `progress(stage, fraction)` is called often, on this thread; an exception from it ends the fit.
    """
    checked = validated(FitOptions, options)
    check_fit(network, checked)
    _reuse_freed_memory()
    started, rng = time.perf_counter(), np.random.default_rng(checked.seed)
    has_kinds, earlier = tells_kinds_apart(network, checked), warm_start._parts if warm_start else None
    stages = Progress(progress, has_kinds)
    # BLAS splits its sums by the number of cores, which changes their rounding. Our own threads do not.
    with threadpool_limits(1, "blas"):
        stages.stage("preparing")
        whole, notes = folds.whole_snapshot(network, checked, rng)
        learned = _learn(whole, checked, earlier, rng, stages)
        parts = _serve(whole, replace(learned, notes=notes + learned.notes), started, stages)
        if has_kinds:
            parts = with_kinds(parts, learned.estimator, earlier, stages)
            parts.report.fit.seconds = round(time.perf_counter() - started, 3)
            stages.stage("kinds", 1)
        return Model(parts)


def _reuse_freed_memory() -> None:
    """Make glibc keep freed arrays for reuse, so that each new one does not fault its pages in again.

    It maps large blocks afresh from the kernel, but raises its threshold for "large" to the size of any such
    block that is freed, up to 32 MiB (M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(30 * 2**20, np.uint8)


def _learn(
    whole: Snapshot,
    options: FitOptions,
    earlier: ModelParts | None,
    rng: np.random.Generator,
    progress: Progress,
) -> _Learned:
    whole, leak_notes = without_leaks(whole, options)
    network = whole.network
    test = folds.held_out(whole, options, rng)
    design, notes = build_design(network, (test.links.seen if test else whole).links, options, rng)
    warm, warm_notes = warm_start_from(earlier, whole, options, design, rng) if earlier else (None, [])
    notes += leak_notes + warm_notes
    if isinstance(warm, WarmStart):
        design, test = warm.design, folds.held_out_among(whole, warm.unseen, options, rng)
    notes += _notes_on_test(test, options, isinstance(warm, WarmStart))

    seen, solver = test.links.seen if test else whole, choose_solver(whole.layout, len(whole.links), options)
    estimator = Estimator(options, design.seeing(seen), solver, rng)
    estimator = with_shape(estimator, seen, progress.stage("preparing", 0, 0.5))
    validation = folds.validation_folds(seen, options, rng)
    classes = None
    if options.family == "multinomial":
        tick = progress.stage("preparing", 0.5)
        classes = multinomial.tune_classes(estimator, network, next(iter(validation), None), tick)
    if isinstance(warm, WarmStart):
        trained = _Trained(warm.training, warm.glm, None, [])
    else:
        trained = _train(estimator, seen, validation, warm, progress)
    training, notes = trained.training, notes + trained.notes
    if test is None:
        return _Learned(estimator, training, trained.start, classes, None, None, notes, network)

    evaluation, ranker = _evaluate(estimator, trained, classes, test, progress)
    weights = None
    if network.weighted and seen.kept.any():
        tick, glm = progress.stage("evaluating", 1), ranker.scorer.glm
        weights = tune_weights(seen, glm, options.seed, tick)
        add_weight_errors(evaluation, weight_predictor(weights, seen, glm, options.seed, tick), test.links)
    if trained.lessons is not None:
        training = stage_two.retrained(estimator, training, trained.lessons, test.links, ranker, progress)
    return _Learned(estimator, training, ranker.scorer.glm, classes, weights, evaluation, notes, network)


def _notes_on_test(test: Test | None, options: FitOptions, is_warm: bool) -> list[str]:
    if test is not None:
        return ["The evaluation hides only links that the warm start never saw."] if is_warm else []
    if options.holdout == 0:
        return []
    if is_warm:
        return ["There is no evaluation: the warm start has seen the links that could be hidden."]
    return ["There is no evaluation: the network has too few links to hide some."]


def _train(
    estimator: Estimator, seen: Snapshot, validation: list[Split], earlier: Tuning | None, progress: Progress
) -> _Trained:
    options, rng = estimator.options, estimator.rng
    tunes = earlier is None and stage_one.needs_tuning(options)
    if not validation or not (tunes or options.rerank):
        notes = []
        if tunes:
            notes.append("The network has too few links to tune on, so Θ keeps only what stands above noise.")
        if options.rerank:
            notes.append("The network has too few links to train the reranker; the GLM alone ranks.")
        return _Trained(Training(earlier or stage_one.untuned(estimator, seen)), None, None, notes)

    # The network's latest links mostly show who is active, which a rank of 1 can tell. So the setting is
    # tuned on each source's own latest links, where there are such folds.
    has_windows = seen.question.timed and validation[0].turns is None
    own = folds.own_folds(seen, rng) if has_windows and options.rerank else []
    first = stage_one.tune_stage_one(estimator, [*own, *validation][0], validation[0], earlier, progress)
    obstacle = stage_two.why_not_rerank(seen, validation[0]) if options.rerank else None
    if obstacle or not options.rerank:
        scorer = Scorer(Family.of(options), estimator.design, first.glm)
        calibration = glm_calibration(scorer, validation[0], rng) if validation[0].zeros is None else None
        return _Trained(
            Training(first.tuning, None, calibration), first.glm, None, [obstacle] if obstacle else []
        )

    training, lessons = stage_two.train_reranker(estimator, first, validation, own, seen, progress)
    return _Trained(training, first.glm, lessons, [])


def _evaluate(
    estimator: Estimator, trained: _Trained, classes: ClassTuning | None, test: Test, progress: Progress
) -> tuple[Evaluation, Ranker]:
    seen, tuning = test.links.seen, trained.training.tuning
    problem = estimator.problem(seen, tuning.memory)
    glm = estimator.solve(problem, tuning.setting, trained.start, progress.stage("evaluating", 0, 0.4)).glm
    ranker = stage_two.calibrated_ranker(
        estimator, trained.training, seen, glm, progress.stage("evaluating", 0.4, 0.5)
    )
    weighted, tick = estimator.options.family not in BINARY_FAMILIES, progress.stage("evaluating", 0.5)
    evaluation = evaluate(test.links, ranker, problem, weighted, estimator.rng, tick)
    for side, split in test.newcomers.items():
        setattr(evaluation, f"new_{side}", evaluate_newcomers(split, ranker, estimator.rng, tick))
    if classes is not None:
        evaluation.model.class_auc = multinomial.held_out_auc(estimator, classes, test.links, tick)
    return evaluation, ranker


def _serve(whole: Snapshot, learned: _Learned, started: float, progress: Progress) -> ModelParts:
    learned.estimator.design.forget_tiles()
    estimator = replace(learned.estimator, design=learned.estimator.design.seeing(whole))
    training, setting = learned.training, learned.training.tuning.setting
    tick = progress.stage("fitting", 0.2, 0.8)
    final = final_fit(
        estimator, estimator.problem(whole, training.tuning.memory), setting, learned.start, tick
    )
    problem, solution, tick = final.problem, final.solution, progress.stage("fitting", 0.8)
    estimates, classes = list(final.coefficients), None
    if learned.classes is not None:
        classes, class_estimates = multinomial.served_classes(estimator, learned.classes, whole, tick)
        estimates += class_estimates
    scorer = stage_two.calibrated_ranker(estimator, training, whole, solution.glm, tick).scorer
    scorer, unobserved = replace(scorer, family=problem.family), None
    if len(whole.unobserved):
        unobserved = fit_unobserved(estimator, problem, setting, solution.glm, tick)
        problem.design.forget_tiles()
    if whole.network.weighted and len(whole.network.links):
        seed = estimator.options.seed
        weights = learned.weights or tune_weights(whole, solution.glm, seed, tick)
        scorer = replace(scorer, weigher=weight_predictor(weights, whole, solution.glm, seed, tick))
    report = Report(
        fit=reporting.fit_summary(
            estimator, training, whole, problem, solution, time.perf_counter() - started
        ),
        intercept=problem.design.natural_units(solution.glm)[0],
        coefficients=estimates,
        tuning=training.tuning.path,
        evaluation=learned.evaluation,
        labels=classes.labels if classes else [],
        notes=[
            *learned.notes,
            *reporting.attribute_notes(estimator, training, learned.network),
            *reporting.doubts(estimator, whole, solution, learned.evaluation),
            *caveats(final, estimator.options),
        ],
        inference=final.inference,
    )
    tick(1.0)
    return ModelParts(whole, estimator.options, report, scorer, classes, training, unobserved)
