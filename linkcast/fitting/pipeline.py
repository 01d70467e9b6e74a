"""A whole fit: hold links out, train on the rest, evaluate, then fit the served model on everything.

tuning ─┬─ folds ─ groups ─ more folds ─ learner ─┬─ evaluation ─┐
        └─ test fit ─┬────────────────────────────┘              ├─ the model
                     └─ final fit ─ its indexes ─────────────────┘
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.evaluation.held_out import evaluate, evaluate_newcomers
from linkcast.evaluation.rivalry import compare
from linkcast.fitting import folds, multinomial, reporting, stage_one, stage_two
from linkcast.fitting.calibration import glm_calibration
from linkcast.fitting.kind_pipeline import learn_kinds, tells_kinds_apart, with_kinds
from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.preconditions import check_fit
from linkcast.fitting.preparing import Prepared, prepare
from linkcast.fitting.progress import Progress
from linkcast.fitting.served_fit import ServedFit, served_fit
from linkcast.fitting.stage_two import Lessons
from linkcast.fitting.steps import Step, Steps, Venue
from linkcast.fitting.warm_start import WarmStart
from linkcast.fitting.weights import WeightTuning, add_weight_errors, tune_weights, weight_fit
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import BINARY_FAMILIES, Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.model import Model
from linkcast.model.parts import ModelParts, Training, Tuning
from linkcast.model.stage_lines import Callback
from linkcast.network import Network
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.predicting.link_weights import WeightPredictor
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.errors import Sentence
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.results import Evaluation, Report

_Judged = tuple[Evaluation, WeightTuning | None, Training | None]
"""With the training as it is once the reranker has learned from the test links too."""


@dataclass(frozen=True)
class _Trained:
    """What was learned from the links outside the test."""

    training: Training
    lessons: Lessons | None
    """Those of the reranker, if it was trained just now."""
    notes: list[str]


@dataclass(frozen=True)
class _Learned:
    """All that the served model takes over from the steps before it."""

    estimator: Estimator
    training: Training
    judged: Step[_Judged] | None
    served: Step[ServedFit]
    notes: list[str]


def fit(
    network: Network, *, progress: Callback | None = None, warm_start: Model | None = None, **options: Any
) -> Model:
    """Fit a model, with the service's fit options as keywords.

    `progress(stage, fraction)` is called often, on this thread; an exception from it ends the fit.
    """
    return fit_at(Venue(), network, validated(FitOptions, options), warm_start, progress)


def fit_at(
    venue: Venue, network: Network, options: FitOptions, warm_start: Model | None, callback: Callback | None,
    live: Model | None = None,
) -> Model:  # fmt: skip
    """Where it can, the evaluation compares the new model with the `live` one."""
    check_fit(network, options)
    _reuse_freed_memory()
    started, rng, steps = time.perf_counter(), np.random.default_rng(options.seed), Steps(options.seed, venue)
    has_kinds, earlier = tells_kinds_apart(network, options), warm_start._parts if warm_start else None
    progress = Progress(callback, has_kinds)
    # BLAS splits its sums by the number of cores, which changes their rounding. Our own threads do not.
    with threadpool_limits(1, "blas"):
        progress.stage("preparing")
        whole, notes = folds.whole_snapshot(network, options, rng)
        rival = live._parts if live else None
        learned = _learn(
            whole, prepare(whole, options, earlier, rival, rng, steps, progress), steps, progress
        )
        kinds = None
        if has_kinds:
            kinds = learn_kinds(whole, learned.estimator, learned.training, earlier, steps, progress)
        tick = progress.stage("kinds", 0.98) if has_kinds else progress.stage("fitting", 0.85)
        parts = _serve(whole, replace(learned, notes=notes + learned.notes), tick)
        parts = with_kinds(parts, kinds) if kinds else parts
        parts.report.fit.seconds = round(time.perf_counter() - started, 3)
        tick(1.0)
        return Model(parts)


def _reuse_freed_memory() -> None:
    """Make glibc keep freed arrays for reuse, so that each new one does not fault its pages in again.

    It maps large blocks afresh from the kernel, but raises its threshold for "large" to the size of any such
    block that is freed, up to 32 MiB (M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(30 * 2**20, np.uint8)


def _learn(whole: Snapshot, prepared: Prepared, steps: Steps, progress: Progress) -> _Learned:
    estimator, seen, test = prepared.estimator, prepared.seen, prepared.test
    validation, classes = folds.validation_folds(seen, estimator.options, estimator.rng), None
    if estimator.options.family == "multinomial":
        tick, first = progress.stage("preparing", 0.5), next(iter(validation), None)
        classes = steps.run(
            "classes", lambda rng: multinomial.tune_classes(estimator.drawing(rng), seen.network, first, tick)
        )
    tuning, start, train = _tune(prepared, validation, steps, progress)

    def test_fit(rng: np.random.Generator) -> Glm:
        problem, tick = estimator.problem(seen, tuning.memory), progress.stage("evaluating", 0, 0.4)
        return estimator.drawing(rng).solve(problem, tuning.setting, start, tick).glm

    tested = [steps.offer("test fit", test_fit)] if test else []
    seeing_all = replace(estimator, design=estimator.design.seeing(whole))

    def last_fit(rng: np.random.Generator) -> ServedFit:
        estimator.design.forget_tiles()
        latest = tested[0].result() if tested else start
        return served_fit(seeing_all.drawing(rng), whole, tuning, classes, latest, progress)

    served = steps.offer("final fit", last_fit, after=tested)
    trained, judged = train(), None
    # Each fold holds a copy of the links.
    del train, validation
    if tested:
        tested[0].begin()
        judged = steps.offer(
            "evaluation",
            lambda rng: _judge(prepared, trained, classes, tested[0].result(), rng, progress),
            after=tested,
        )
        judged.begin(may_leave=True)
    served.begin()
    notes = [*prepared.notes, *trained.notes]
    notes += reporting.attribute_notes(estimator, trained.training, seen.network)
    return _Learned(seeing_all, trained.training, judged, served, notes)


def _tune(
    prepared: Prepared, validation: list[Split], steps: Steps, progress: Progress
) -> tuple[Tuning, Glm | None, Callable[[], _Trained]]:
    """Stage 1's tuning, a fit that has seen no test link, and the training that is yet to run."""
    estimator, seen, earlier = prepared.estimator, prepared.seen, prepared.warm
    if isinstance(earlier, WarmStart):
        carried = earlier.training
        return carried.tuning, earlier.glm, lambda: _Trained(carried, None, [])
    options, tuned = estimator.options, earlier
    tunes = tuned is None and stage_one.needs_tuning(options)
    if not validation or not (tunes or options.rerank):
        notes: list[str] = []
        if tunes:
            note = "The network has too few links to tune on, so Θ keeps only what stands above noise."
            notes.append(Sentence(note, "method"))
        if options.rerank:
            notes.append("The network has too few links to train the reranker; the GLM alone ranks.")
        tuning = tuned or stage_one.untuned(estimator, seen)
        return tuning, None, lambda: _Trained(Training(tuning), None, notes)

    # The network's latest links mostly show who is active, which a rank of 1 can tell. So the setting is
    # tuned on each source's own latest links, where there are such folds.
    has_windows, latest = seen.question.timed and validation[0].turns is None, validation[0]
    own = folds.own_folds(seen, estimator.rng) if has_windows and options.rerank else []
    first = steps.run(
        "tuning",
        lambda rng: stage_one.tune_stage_one(
            estimator.drawing(rng), [*own, latest][0], latest, tuned, progress
        ),
    )

    def train() -> _Trained:
        obstacle = stage_two.why_not_rerank(seen, latest) if options.rerank else None
        if options.rerank and not obstacle:
            return _Trained(
                *stage_two.train_reranker(estimator, first, validation, own, seen, steps, progress), []
            )
        scorer = Scorer(Family.of(options), estimator.design, first.glm)
        calibration = glm_calibration(scorer, latest, estimator.rng) if latest.zeros is None else None
        return _Trained(Training(first.tuning, None, calibration), None, [obstacle] if obstacle else [])

    return first.tuning, first.glm, train


def _judge(
    prepared: Prepared, trained: _Trained, classes: ClassTuning | None, glm: Glm, rng: np.random.Generator,
    progress: Progress,
) -> _Judged:  # fmt: skip
    """`glm` is fitted to the links outside the test."""
    estimator, seen, test, training = (
        prepared.estimator.drawing(rng),
        prepared.seen,
        prepared.test,
        trained.training,
    )
    assert test is not None
    tick, seed = progress.stage("evaluating", 0.4, 0.5), estimator.options.seed
    scorer = stage_two.unranked_scorer(estimator, training.tuning, training.plan, seen, glm)
    ranker = stage_two.calibrated_ranker(estimator, scorer, training, seen, tick)
    weighted, tick = estimator.options.family not in BINARY_FAMILIES, progress.stage("evaluating", 0.5)
    problem = estimator.problem(seen, training.tuning.memory)
    share = EFFORTS[estimator.options.effort].sampled_share
    evaluation = evaluate(test.links, ranker, problem, weighted, share, rng, tick)
    for side, split in test.newcomers.items():
        setattr(evaluation, f"new_{side}", evaluate_newcomers(split, ranker, share, rng, tick))
    if rival := prepared.rival:
        theirs, own_rng = Ranker.of(rival.parts.whole, rival.parts.scorer), np.random.default_rng(seed)
        evaluation.against_live = compare(test.links, ranker, theirs, rival.numbers, own_rng, tick)
    if classes is not None:
        evaluation.model.class_auc = multinomial.held_out_auc(estimator, classes, test.links, tick)
    weights = None
    if seen.network.weighted and seen.kept.any():
        tick = progress.stage("evaluating", 1)
        weights, rows = tune_weights(seen, glm, seed, tick), seen.with_dislikes.links
        predictor = WeightPredictor.of(weight_fit(weights, seen, seed, tick), seen.layout, rows, glm)
        add_weight_errors(evaluation, predictor, test.links)
    if trained.lessons is None:
        return evaluation, weights, None
    return (
        evaluation,
        weights,
        stage_two.retrained(estimator, training, trained.lessons, test.links, ranker, progress),
    )


def _serve(whole: Snapshot, learned: _Learned, tick: Tick) -> ModelParts:
    served, training, options = learned.served.result(), learned.training, learned.estimator.options
    estimator, glm = learned.estimator, served.solution.glm
    scorer = stage_two.unranked_scorer(estimator, training.tuning, training.plan, whole, glm, whole.indexes)
    # Another process may still be evaluating, so the indexes come first.
    Ranker.of(whole, scorer).prepare()
    evaluation, weights, retrained = learned.judged.result() if learned.judged else (None, None, None)
    training = retrained or training
    scorer = stage_two.calibrated_ranker(estimator, scorer, training, whole, tick).scorer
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
        coefficients=served.coefficients,
        tuning=training.tuning.path,
        evaluation=evaluation,
        labels=served.classes.labels if served.classes else [],
        notes=[
            *learned.notes,
            *reporting.doubts(estimator, whole, served.solution, evaluation),
            *served.caveats,
        ],
        inference=served.inference,
    )
    return ModelParts(whole, options, report, scorer, served.classes, training, served.unobserved)
