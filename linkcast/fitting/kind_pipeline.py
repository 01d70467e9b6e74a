"""The part of a fit that tells kinds of link apart. It follows the fit of any link, by the same steps."""

from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from linkcast.evaluation.by_kind import evaluate_kinds
from linkcast.fitting.calibration import logistic_calibration
from linkcast.fitting.examples import merged
from linkcast.fitting.kind_examples import kind_examples
from linkcast.fitting.kind_stage_one import continuing, factor_setting, tune_factors, work_of
from linkcast.fitting.progress import Progress
from linkcast.fitting.stage_two import unranked_scorer
from linkcast.fitting.warm_start import kinds_carried_over
from linkcast.glm.estimator import Estimator
from linkcast.glm.kind_factors import SharedFactors
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.glm.solvers.shared_factors import fit_shared_factors
from linkcast.model.kind_parts import KindParts, KindTraining, kind_rankers
from linkcast.model.parts import ModelParts
from linkcast.network import Network
from linkcast.network.kind_rows import MAX_KINDS
from linkcast.network.kind_snapshots import KindSnapshot
from linkcast.network.kind_splits import KindSplit, kind_splits
from linkcast.predicting.kinds import KindRankers
from linkcast.predicting.scoring import Calibration
from linkcast.rerank.features import plan_for_kinds
from linkcast.rerank.learner import train
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions

_VALIDATION_SHARE, _MOST_TIME_FOLDS = 0.1, 6
_CALIBRATION_PAIRS = 50_000


@dataclass(frozen=True)
class _Fitted:
    """Stage 1, for any link and for the kinds, on links that later steps see too."""

    glm: Glm | None
    factors: SharedFactors


def tells_kinds_apart(network: Network, options: FitOptions) -> bool:
    rows = network.kinds
    if rows is None or options.family == "multinomial" or not 0 < len(rows.levels) <= MAX_KINDS:
        return False
    return len(rows.levels) > 1 or bool((rows.codes < 0).any())


def with_kinds(
    parts: ModelParts, estimator: Estimator, earlier: ModelParts | None, progress: Progress
) -> ModelParts:
    """`parts` is the finished model of any link, and `earlier` a warm start."""
    options, rng, whole = parts.options, estimator.rng, KindSnapshot.whole(parts.whole)
    warm = kinds_carried_over(earlier, parts) if earlier else None
    test = next(
        kind_splits(whole, options.holdout, rng, to_learn=False, among=warm.unseen if warm else None), None
    )
    seen = test.seen if test else whole
    notes, evaluation = list[str](), parts.report.evaluation
    start: _Fitted | None
    if warm is not None:
        training, start = warm.training, _Fitted(None, warm.factors)
    else:
        training, start, notes = _train(parts, estimator, seen, progress)
        if earlier is not None:
            notes.append("The kinds of link are fitted afresh: the warm start has other kinds or features.")
    if test is not None and evaluation is not None:
        start = _refitted(parts, estimator, training, seen, start, progress.stage("kinds", 0.65, 0.77))
        rankers = _rankers(parts, estimator, training, seen, start)
        evaluation = evaluation.model_copy(
            update={"kinds": evaluate_kinds(test, rankers, rng, progress.stage("kinds", 0.8, 0.86))}
        )
    tick = progress.stage("kinds", 0.86, 0.98)
    factors = _factors(training, whole, start, estimator, tick)
    kinds = KindParts(training, kind_rankers(whole, parts.scorer, parts.whole, options, training, factors))
    report = parts.report.model_copy(
        update={"evaluation": evaluation, "labels": whole.rows.levels, "notes": [*parts.report.notes, *notes]}
    )
    return replace(parts, report=report, kinds=kinds)


def _train(
    parts: ModelParts, estimator: Estimator, seen: KindSnapshot, progress: Progress
) -> tuple[KindTraining, _Fitted | None, list[str]]:
    effort, rng, graph = EFFORTS[parts.options.effort], estimator.rng, seen.graph
    setting = factor_setting(graph.layout.size, len(graph.links), effort)
    training = KindTraining(setting, plan_for_kinds(graph, effort), None, Calibration())
    found = kind_splits(seen, _VALIDATION_SHARE, rng, to_learn=True)
    if (first := next(found, None)) is None:
        return (
            training,
            None,
            ["The network has too few links to learn its kinds' paths; their factors alone rank."],
        )
    setting, factors = tune_factors(setting, first, effort, rng, progress.stage("kinds", 0, 0.3))
    training = replace(training, setting=setting)
    start = _Fitted(
        _any_link_glm(parts, estimator, first.seen, None, progress.stage("kinds", 0.3, 0.32)), factors
    )
    if not parts.options.rerank:
        calibration = _calibration(first, _rankers(parts, estimator, training, first.seen, start), rng)
        return replace(training, calibration=calibration), start, []

    affordable = max(1, int(effort.kind_work / max(work_of(setting, graph), 1)))
    wanted = min(-(-effort.hidden_links // (2 * len(first.hidden))), effort.folds, affordable)
    folds = [first, *islice(found, (min(wanted, _MOST_TIME_FOLDS) if seen.question.timed else wanted) - 1)]
    examples = []
    for fold, (low, high) in zip(
        folds, pairwise(np.linspace(0.32, 0.6, len(folds) + 1).tolist()), strict=True
    ):
        tick = progress.stage("kinds", low, (low + high) / 2)
        fitted = start if fold is first else _refitted(parts, estimator, training, fold.seen, None, tick)
        rankers, tick = (
            _rankers(parts, estimator, training, fold.seen, fitted),
            progress.stage("kinds", (low + high) / 2, high),
        )
        examples.append(kind_examples(fold, rankers, effort.links_a_fold, rng, tick))
    learned = merged(examples)
    del examples
    learner = train(learned, rng, progress.stage("kinds", 0.6, 0.65), effort.members, 2 * effort.steps)
    return (
        replace(
            training, learner=learner, calibration=Calibration(ceiling=1.0 if seen.question.timed else None)
        ),
        start,
        [],
    )


def _refitted(
    parts: ModelParts,
    estimator: Estimator,
    training: KindTraining,
    seen: KindSnapshot,
    start: _Fitted | None,
    tick: Tick,
) -> _Fitted:
    glm = _any_link_glm(parts, estimator, seen, start.glm if start else None, lambda share: tick(share / 10))
    return _Fitted(glm, _factors(training, seen, start, estimator, lambda share: tick(0.1 + 0.9 * share)))


def _factors(
    training: KindTraining, seen: KindSnapshot, start: _Fitted | None, estimator: Estimator, tick: Tick
) -> SharedFactors:
    setting = training.setting if start is None else continuing(training.setting)
    return fit_shared_factors(seen.graph, setting, start.factors if start else None, estimator.rng, tick)


def _any_link_glm(
    parts: ModelParts, estimator: Estimator, seen: KindSnapshot, start: Glm | None, tick: Tick
) -> Glm:
    tuning, own = parts.training.tuning, _seeing(estimator, seen)
    glm = own.solve(own.problem(seen.any_link, tuning.memory), tuning.setting, start, tick).glm
    own.design.forget_tiles()
    return glm


def _seeing(estimator: Estimator, seen: KindSnapshot) -> Estimator:
    return replace(estimator, design=estimator.design.seeing(seen.any_link))


def _rankers(
    parts: ModelParts, estimator: Estimator, training: KindTraining, seen: KindSnapshot, fitted: _Fitted
) -> KindRankers:
    assert fitted.glm is not None
    plan = parts.training.reranker.plan if parts.training.reranker else None
    any_link = unranked_scorer(
        _seeing(estimator, seen), parts.training.tuning, plan, seen.any_link, fitted.glm
    )
    return kind_rankers(seen, any_link, seen.any_link, parts.options, training, fitted.factors)


def _calibration(split: KindSplit, rankers: KindRankers, rng: np.random.Generator) -> Calibration:
    """Of stage 1 alone, from the hidden links and pairs at random, each with a kind at random."""
    layout, kinds = split.seen.layout, len(split.hidden.levels)
    links = split.hidden[:: len(split.hidden) // _CALIBRATION_PAIRS + 1]
    sources, targets = (
        rng.integers(side.start, side.stop, _CALIBRATION_PAIRS) for side in (layout.sources, layout.targets)
    )
    codes = rng.integers(kinds, size=len(sources), dtype=np.int32)
    others = PairBatch(sources, targets, False, codes)
    others = others[(sources != targets) & ~split.seen.graph.has(sources, codes, targets)]
    weights = np.full(
        len(others), layout.pair_count * kinds / _CALIBRATION_PAIRS * len(links) / len(split.hidden)
    )
    positives = rankers.scorer.scores(PairBatch(links.sources, links.targets, False, links.codes))
    return logistic_calibration(positives, rankers.scorer.scores(others), weights, split.share)
