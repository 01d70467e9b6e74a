"""The part of a fit that tells kinds of link apart. It follows the fit of any link, by the same steps."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from linkcast.evaluation.by_kind import evaluate_kinds
from linkcast.fitting.calibration import logistic_calibration
from linkcast.fitting.examples import merged
from linkcast.fitting.folds import VALIDATION_SHARE, most_folds
from linkcast.fitting.kind_examples import kind_examples
from linkcast.fitting.kind_stage_one import (
    affordable_fits,
    continuing,
    factor_setting,
    fit_alone,
    tune_factors,
)
from linkcast.fitting.progress import Progress
from linkcast.fitting.stage_two import unranked_scorer
from linkcast.fitting.steps import Steps
from linkcast.fitting.warm_start import kinds_carried_over
from linkcast.glm.estimator import Estimator
from linkcast.glm.kind_factors import KindFit
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Tick
from linkcast.glm.solvers.shared_factors import FactorSetting, fit_shared_factors
from linkcast.model.kind_parts import KindParts, KindTraining, kind_rankers
from linkcast.model.parts import ModelParts, Training
from linkcast.network import Network
from linkcast.network.kind_rows import MAX_KINDS
from linkcast.network.kind_snapshots import KindSnapshot
from linkcast.network.kind_splits import KindSplit, kind_splits
from linkcast.network.snapshots import Snapshot
from linkcast.predicting.kinds import KindRankers
from linkcast.predicting.scoring import Calibration
from linkcast.rerank.features import plan_for_kinds
from linkcast.rerank.features.kind_alone import KindAlone
from linkcast.rerank.learner import MOST_MEMBERS, Examples, Learner, train
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.efforts import EFFORTS, Effort
from linkcast.schema.options import FitOptions
from linkcast.schema.results import KindEvaluation

_CALIBRATION_PAIRS, _FEW_EXAMPLES, _CHEAP_FITS = 50_000, 250_000, 16


_Fitted = tuple[Glm | None, KindFit]
"""Stage 1, for any link and for the kinds, on links that later steps see too."""


@dataclass(frozen=True)
class LearnedKinds:
    training: KindTraining
    fit: KindFit
    evaluation: KindEvaluation | None
    notes: list[str]


def tells_kinds_apart(network: Network, options: FitOptions) -> bool:
    rows = network.kinds
    if rows is None or options.family == "multinomial" or not 0 < len(rows.levels) <= MAX_KINDS:
        return False
    return len(rows.levels) > 1 or bool((rows.codes < 0).any())


def learn_kinds(
    any_link: Snapshot, estimator: Estimator, learned: Training, earlier: ModelParts | None, steps: Steps,
    progress: Progress,
) -> LearnedKinds:  # fmt: skip
    """`learned` is the training of the model of any link, and `earlier` a warm start."""
    options, whole, fits = estimator.options, KindSnapshot.whole(any_link), _Fits(learned, estimator)
    warm, notes = kinds_carried_over(earlier, any_link, options, learned) if earlier else None, []
    among = warm.unseen if warm else None
    test = next(kind_splits(whole, options.holdout, estimator.rng, to_learn=False, among=among), None)
    start: _Fitted | None
    if warm is not None:
        training, start = warm.training, (None, KindFit(warm.factors, []))
    else:
        training, start = _train(fits, test.seen if test else whole, steps, progress)
        if start is None:
            notes.append("The network has too few links to learn its kinds' paths; their factors alone rank.")
        if earlier is not None:
            notes.append("The kinds of link are fitted afresh: the warm start has other kinds or features.")
    judged = None
    if test is not None:
        tick = progress.stage("kinds", 0.65, 0.77)
        tested = start = steps.run(
            "test fit of kinds", lambda rng: fits.drawing(rng).fitted(training, test.seen, start, tick)
        )
        judged = steps.offer(
            "evaluation of kinds",
            lambda rng: evaluate_kinds(
                test, fits.rankers(training, test.seen, tested), rng, progress.stage("kinds", 0.8, 0.86)
            ),
        )
        judged.begin(may_leave=True)
    tick = progress.stage("kinds", 0.86, 0.98)
    last = steps.run(
        "final fit of kinds", lambda rng: fits.drawing(rng).of_kinds(training, whole, start, tick)
    )
    return LearnedKinds(training, last, judged.result() if judged else None, notes)


def with_kinds(parts: ModelParts, learned: LearnedKinds) -> ModelParts:
    """`parts` is the finished model of any link."""
    whole, training, evaluation = KindSnapshot.whole(parts.whole), learned.training, parts.report.evaluation
    rankers = kind_rankers(
        whole, parts.scorer, parts.whole, parts.options, training, learned.fit, parts.whole.indexes
    )
    report = parts.report.model_copy(
        update={
            "evaluation": evaluation and evaluation.model_copy(update={"kinds": learned.evaluation}),
            "labels": whole.rows.levels,
            "notes": parts.report.notes + learned.notes,
        }
    )
    return replace(parts, report=report, kinds=KindParts(training, rankers))


@dataclass(frozen=True)
class _Fits:
    """Fits to some of the rows, with the choices that the model of any link has made."""

    any_link: Training
    estimator: Estimator

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.estimator.options.effort]

    def drawing(self, rng: np.random.Generator) -> "_Fits":
        return replace(self, estimator=self.estimator.drawing(rng))

    def fitted(
        self, training: KindTraining, seen: KindSnapshot, start: _Fitted | None, tick: Tick
    ) -> _Fitted:
        glm = self.any_link_glm(seen, start[0] if start else None, lambda share: tick(share / 10))
        return glm, self.of_kinds(training, seen, start, lambda share: tick(0.1 + 0.9 * share))

    def of_kinds(
        self, training: KindTraining, seen: KindSnapshot, start: _Fitted | None, tick: Tick
    ) -> KindFit:
        """A fit that costs little starts cold, and so is just like those that the reranker learned from."""
        setting, earlier = training.setting, None
        if start is not None and affordable_fits(setting, seen.graph, self.effort) < _CHEAP_FITS:
            setting, earlier = continuing(setting), start[1].shared
        shared = fit_shared_factors(seen.graph, setting, earlier, self.estimator.rng, tick)
        return KindFit(shared, self.alone(training, seen, lambda _: tick(1)))

    def alone(self, training: KindTraining, seen: KindSnapshot, tick: Tick) -> list[Glm]:
        if KindAlone.name not in training.groups:
            return []
        return fit_alone(self._seeing(seen), seen, self.any_link.tuning.memory, tick)

    def any_link_glm(self, seen: KindSnapshot, start: Glm | None, tick: Tick) -> Glm:
        tuning, own = self.any_link.tuning, self._seeing(seen)
        glm = own.solve(own.problem(seen.any_link, tuning.memory), tuning.setting, start, tick).glm
        own.design.forget_tiles()
        return glm

    def rankers(self, training: KindTraining, seen: KindSnapshot, fitted: _Fitted) -> KindRankers:
        (glm, fit), own = fitted, self._seeing(seen)
        assert glm is not None
        any_link = unranked_scorer(own, self.any_link.tuning, self.any_link.plan, seen.any_link, glm)
        return kind_rankers(seen, any_link, seen.any_link, own.options, training, fit)

    def _seeing(self, seen: KindSnapshot) -> Estimator:
        return replace(self.estimator, design=self.estimator.design.seeing(seen.any_link))


def _train(
    fits: _Fits, seen: KindSnapshot, steps: Steps, progress: Progress
) -> tuple[KindTraining, _Fitted | None]:
    """With a fit to fewer links than are `seen`, unless none could be hidden."""
    effort, rng, graph = fits.effort, fits.estimator.rng, seen.graph
    usual = factor_setting(graph.layout.size, len(graph.links), effort)
    training = KindTraining(usual, plan_for_kinds(graph, fits.estimator.options), None, Calibration())
    found = kind_splits(seen, VALIDATION_SHARE, rng, to_learn=True)
    if (first := next(found, None)) is None:
        return training, None

    def tuned(own: np.random.Generator) -> tuple[FactorSetting, _Fitted]:
        setting, factors = tune_factors(usual, first, effort, own, progress.stage("kinds", 0, 0.3))
        glm = fits.drawing(own).any_link_glm(first.seen, None, progress.stage("kinds", 0.3, 0.32))
        alone = fits.drawing(own).alone(training, first.seen, progress.stage("kinds", 0.32, 0.32))
        return setting, (glm, KindFit(factors, alone))

    setting, start = steps.run("tuning of kinds", tuned)
    training = replace(training, setting=setting)
    if not fits.estimator.options.rerank:
        calibration = _calibration(first, fits.rankers(training, first.seen, start), rng)
        return replace(training, calibration=calibration), start
    wanted = -(-effort.hidden_links // (2 * len(first.hidden)))
    most = most_folds(effort, seen.question)
    folds = [first, *islice(found, min(wanted, most, affordable_fits(setting, graph, effort)) - 1)]
    learner = _learner(fits, training, folds, start, steps, progress)
    calibration = Calibration(ceiling=1.0 if seen.question.timed else None)
    return replace(training, learner=learner, calibration=calibration), start


def _learner(
    fits: _Fits,
    training: KindTraining,
    folds: list[KindSplit],
    first: _Fitted,
    steps: Steps,
    progress: Progress,
) -> Learner:
    effort, edges = fits.effort, np.linspace(0.32, 0.6, 2 * len(folds) + 1).tolist()

    def examples_of(place: int, rng: np.random.Generator) -> Examples:
        fold, (start, middle, end) = folds[place], edges[2 * place : 2 * place + 3]
        tick = progress.stage("kinds", start, middle)
        fitted = fits.drawing(rng).fitted(training, fold.seen, None, tick) if place else first
        rankers = fits.rankers(training, fold.seen, fitted)
        return kind_examples(fold, rankers, effort.links_a_fold, rng, progress.stage("kinds", middle, end))

    parts = [
        steps.offer(f"fold {place + 1} of kinds", partial(examples_of, place)) for place in range(len(folds))
    ]
    for part in parts:
        part.begin()

    def trained(rng: np.random.Generator) -> Learner:
        examples = merged([part.result() for part in parts])
        # A link is in the lists of both its ends, and beyond ten folds it is hidden again.
        echoes = 2 * max(1.0, len(folds) * VALIDATION_SHARE)
        # Members differ more when they learn from little, and more of them are then worth averaging.
        is_little = len(examples.labels) < _FEW_EXAMPLES and effort.tries_groups
        members = min(effort.members * (3 if is_little else 1), MOST_MEMBERS)
        return train(examples, rng, progress.stage("kinds", 0.6, 0.65), members, 2 * effort.steps, echoes)

    return steps.run("learner of kinds", trained)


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
