"""The part of a fit that tells kinds of link apart. It follows the fit of any link, by the same steps."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from linkcast.evaluation.by_kind import evaluate_kinds
from linkcast.fitting.calibration import logistic_calibration
from linkcast.fitting.examples import merged
from linkcast.fitting.folds import MOST_TIME_FOLDS, VALIDATION_SHARE
from linkcast.fitting.kind_examples import kind_examples
from linkcast.fitting.kind_stage_one import affordable_fits, continuing, factor_setting, tune_factors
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
from linkcast.rerank.learner import MOST_MEMBERS, Examples, Learner, train
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.efforts import EFFORTS, Effort
from linkcast.schema.options import FitOptions

_CALIBRATION_PAIRS, _FEW_EXAMPLES, _CHEAP_FITS = 50_000, 250_000, 16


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
    steps, warm = _Steps(parts, estimator), kinds_carried_over(earlier, parts) if earlier else None
    test = next(
        kind_splits(whole, options.holdout, rng, to_learn=False, among=warm.unseen if warm else None), None
    )
    notes, evaluation = list(parts.report.notes), parts.report.evaluation
    start: _Fitted | None
    if warm is not None:
        training, start = warm.training, _Fitted(None, warm.factors)
    else:
        training, start = _train(steps, test.seen if test else whole, progress)
        if start is None:
            notes.append("The network has too few links to learn its kinds' paths; their factors alone rank.")
        if earlier is not None:
            notes.append("The kinds of link are fitted afresh: the warm start has other kinds or features.")
    if test is not None and evaluation is not None:
        start = steps.fitted(training, test.seen, start, progress.stage("kinds", 0.65, 0.77))
        found = evaluate_kinds(
            test, steps.rankers(training, test.seen, start), rng, progress.stage("kinds", 0.8, 0.86)
        )
        evaluation = evaluation.model_copy(update={"kinds": found})
    factors = steps.factors(training, whole, start, progress.stage("kinds", 0.86, 0.98))
    kinds = KindParts(training, kind_rankers(whole, parts.scorer, parts.whole, options, training, factors))
    report = parts.report.model_copy(
        update={"evaluation": evaluation, "labels": whole.rows.levels, "notes": notes}
    )
    return replace(parts, report=report, kinds=kinds)


@dataclass(frozen=True)
class _Steps:
    """Fits to some of the rows, with the choices that the model of any link has made."""

    parts: ModelParts
    estimator: Estimator

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.parts.options.effort]

    def fitted(
        self, training: KindTraining, seen: KindSnapshot, start: _Fitted | None, tick: Tick
    ) -> _Fitted:
        glm = self.any_link_glm(seen, start.glm if start else None, lambda share: tick(share / 10))
        return _Fitted(glm, self.factors(training, seen, start, lambda share: tick(0.1 + 0.9 * share)))

    def factors(
        self, training: KindTraining, seen: KindSnapshot, start: _Fitted | None, tick: Tick
    ) -> SharedFactors:
        """A fit that costs little starts cold, and so is just like those that the reranker learned from."""
        setting, rng = training.setting, self.estimator.rng
        if start is None or affordable_fits(setting, seen.graph, self.effort) >= _CHEAP_FITS:
            return fit_shared_factors(seen.graph, setting, None, rng, tick)
        return fit_shared_factors(seen.graph, continuing(setting), start.factors, rng, tick)

    def any_link_glm(self, seen: KindSnapshot, start: Glm | None, tick: Tick) -> Glm:
        tuning, own = self.parts.training.tuning, self._seeing(seen)
        glm = own.solve(own.problem(seen.any_link, tuning.memory), tuning.setting, start, tick).glm
        own.design.forget_tiles()
        return glm

    def rankers(self, training: KindTraining, seen: KindSnapshot, fitted: _Fitted) -> KindRankers:
        assert fitted.glm is not None
        tuning, reranker = self.parts.training.tuning, self.parts.training.reranker
        plan = reranker.plan if reranker else None
        any_link = unranked_scorer(self._seeing(seen), tuning, plan, seen.any_link, fitted.glm)
        return kind_rankers(seen, any_link, seen.any_link, self.parts.options, training, fitted.factors)

    def _seeing(self, seen: KindSnapshot) -> Estimator:
        return replace(self.estimator, design=self.estimator.design.seeing(seen.any_link))


def _train(steps: _Steps, seen: KindSnapshot, progress: Progress) -> tuple[KindTraining, _Fitted | None]:
    """With a fit to fewer links than are `seen`, unless none could be hidden."""
    effort, rng, graph = steps.effort, steps.estimator.rng, seen.graph
    setting = factor_setting(graph.layout.size, len(graph.links), effort)
    training = KindTraining(setting, plan_for_kinds(graph, effort), None, Calibration())
    found = kind_splits(seen, VALIDATION_SHARE, rng, to_learn=True)
    if (first := next(found, None)) is None:
        return training, None
    setting, factors = tune_factors(setting, first, effort, rng, progress.stage("kinds", 0, 0.3))
    training = replace(training, setting=setting)
    start = _Fitted(steps.any_link_glm(first.seen, None, progress.stage("kinds", 0.3, 0.32)), factors)
    if not steps.parts.options.rerank:
        calibration = _calibration(first, steps.rankers(training, first.seen, start), rng)
        return replace(training, calibration=calibration), start
    wanted = -(-effort.hidden_links // (2 * len(first.hidden)))
    most = min(effort.folds, MOST_TIME_FOLDS) if seen.question.timed else effort.folds
    folds = [first, *islice(found, min(wanted, most, affordable_fits(setting, graph, effort)) - 1)]
    calibration = Calibration(ceiling=1.0 if seen.question.timed else None)
    return replace(
        training, learner=_learner(steps, training, folds, start, progress), calibration=calibration
    ), start


def _learner(
    steps: _Steps, training: KindTraining, folds: list[KindSplit], first: _Fitted, progress: Progress
) -> Learner:
    effort, rng, edges = (
        steps.effort,
        steps.estimator.rng,
        np.linspace(0.32, 0.6, 2 * len(folds) + 1).tolist(),
    )

    def examples_of(place: int) -> Examples:
        fold, (start, middle, end) = folds[place], edges[2 * place : 2 * place + 3]
        fitted = (
            steps.fitted(training, fold.seen, None, progress.stage("kinds", start, middle))
            if place
            else first
        )
        rankers = steps.rankers(training, fold.seen, fitted)
        return kind_examples(fold, rankers, effort.links_a_fold, rng, progress.stage("kinds", middle, end))

    examples = merged([examples_of(place) for place in range(len(folds))])
    # A link is in the lists of both its ends, and beyond ten folds it is hidden again.
    echoes = 2 * max(1.0, len(folds) * VALIDATION_SHARE)
    # Members differ more when they learn from little, and more of them are then worth averaging.
    members = min(
        effort.members * (3 if len(examples.labels) < _FEW_EXAMPLES and effort.tries_groups else 1),
        MOST_MEMBERS,
    )
    return train(examples, rng, progress.stage("kinds", 0.6, 0.65), members, 2 * effort.steps, echoes)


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
