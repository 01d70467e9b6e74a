"""Each known link's score as if it were hidden, to find those that the rest of the network supports least.

A model has learned its own links, so their ordinary scores say little. Here the links are cut into folds,
and each fold is scored by stage 1 and the features of the other folds, with the model's tuning and learner.
With times, stage 1 scores alone.
"""

from dataclasses import replace
from threading import Lock

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.glm.estimator import Estimator, untuned_setting
from linkcast.model.parts import ModelParts
from linkcast.network.mirrors import mirror_images
from linkcast.network.pair_space import joined
from linkcast.network.splits import hide
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.pace import pacer, patiently_held
from linkcast.rerank.features import Features
from linkcast.rerank.pair_batch import PairBatch

_FOLDS, _FOLDS_WHEN_LARGE, _LARGE = 10, 4, 50_000


class Doubts:
    """It keeps each fold that it has scored, so work that was stopped goes on where it was."""

    def __init__(self, parts: ModelParts) -> None:
        self._parts, self._scoring = parts, Lock()
        self._folds: list[tuple[Ints, Floats]] = []
        self._ranked: tuple[Ints, Floats] | None = None

    def ranked(self) -> tuple[Ints, Floats]:
        """The links' positions and their scores, the lowest first."""
        with patiently_held(self._scoring):
            if self._ranked is None:
                with threadpool_limits(1, "blas"):
                    for hidden in _folds(self._parts)[len(self._folds) :]:
                        self._folds.append((hidden, _scores_when_hidden(self._parts, hidden)))
                positions, scores = map(np.concatenate, zip(*self._folds, strict=True))
                order = np.lexsort((positions, scores))
                self._ranked, self._folds = (positions[order], scores[order]), []
            return self._ranked


def _folds(parts: ModelParts) -> list[Ints]:
    positions, mirrors = parts.whole.positions, mirror_images(parts.whole)
    count = _FOLDS if len(positions) <= _LARGE else _FOLDS_WHEN_LARGE
    lots = np.random.default_rng(parts.options.seed).permutation(len(mirrors)) % count
    # In symmetric data a link would be given away by its reverse.
    lots = lots[np.minimum(positions, mirrors[positions])]
    return [positions[lots == fold] for fold in range(count)]


def _scores_when_hidden(parts: ModelParts, positions: Ints) -> Floats:
    if len(positions) == 0:
        return np.empty(0)
    scorer, tuning, split = parts.scorer, parts.training.tuning, hide(parts.whole, positions)
    seen, hidden = split.seen, split.hidden
    if seen.question.timed:
        # Such a learner favours whoever is active now, and would doubt a link for being old.
        seen = replace(seen, question=replace(seen.question, timed=False, repeats=False, own_clocks=False))
        scorer = replace(scorer, learner=None)
    if scorer.learner is None:
        # The learner is used to hidden links being non-links. To stage 1 alone that would be a false weight.
        seen = replace(seen, unobserved=joined(seen.unobserved, hidden))
    design, rng = scorer.design.seeing(seen), np.random.default_rng(parts.options.seed)
    estimator = Estimator(parts.options, design, parts.report.fit.solver, rng, scorer.family.shape)
    problem = estimator.problem(seen, None)
    # A setting that was tuned on faded links would fit the noise of whole ones.
    setting = untuned_setting(estimator, problem) if parts.whole.question.timed else tuning.setting
    # The start is cold, since the model's own factors have seen these links.
    glm = estimator.solve(problem, setting, None, lambda _: pacer.get().check()).glm
    plan = scorer.features.plan if scorer.learner and scorer.features else None
    features = Features.of(plan, seen, design, glm, None) if plan else None
    scorer = replace(scorer, design=design, glm=glm, features=features)
    return scorer.scores(PairBatch(hidden.sources, hidden.targets))
