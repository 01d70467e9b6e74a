"""Rank, nuclear norm and lasso by the paper's subsampling validation (Zhao et al. 2013), along a warm path.

The path runs over the penalty λ, not the radius R: λ has a scale that the data give, and it carries over
from the subsample to the whole network. Each λ gives the constrained fit at R = ‖Θ‖_*.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.evaluation.metrics import auc
from linkcast.glm.estimator import Estimator, untuned_setting
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.network import Pairs
from linkcast.network.pair_space import joined
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats, Mask
from linkcast.schema.results import TuningStep

_VALIDATION_PAIRS = 50_000
# A large network is far less sensitive to the penalty, and its fits cost more.
_PATH_FACTOR, _LARGE_PATH_FACTOR = 0.7, 0.5
_EARLY_FACTOR = 0.4
_LONGEST_PATH = 14
_RELAXATION, _MOST_RELAXATIONS, _FEW_COMPONENTS = 0.6, 5, 8
_SMALL_PROBLEM_LINKS, _LARGE_PROBLEM_LINKS = 5000, 100_000
# Differences in AUC, or in log deviance, too small to pay another fit or a larger model for.
_NEGLIGIBLE = 5e-4
# The standard error of the difference between two close models' AUCs is about this, over the square root of
# the number of hidden links.
_NOISE_OF_A_DIFFERENCE = 0.08
_TIGHTENING, _MOST_TIGHTENINGS = 15, 2
_LASSO_Z_SCORES = (1, 2, 4, 8)


@dataclass(frozen=True)
class Judge:
    """Validation pairs, valued by their responses. AUC decides, or deviance where `by_deviance`."""

    problem: Problem
    pairs: Pairs
    positive: Mask
    covariates: Floats
    by_deviance: bool = False

    @staticmethod
    def of(problem: Problem, split: Split, rng: np.random.Generator) -> "Judge":
        hidden, zeros = split.hidden, split.non_links(_VALIDATION_PAIRS, rng)
        if split.zeros is None:
            hidden = hidden[:: len(hidden) // _VALIDATION_PAIRS + 1]
        pairs = joined(hidden, replace(zeros, values=np.zeros(len(zeros))))
        covariates = problem.design.pairs(pairs.sources, pairs.targets)
        return Judge(problem, pairs, np.arange(len(pairs)) < len(hidden), covariates, split.zeros is not None)

    def verdict(self, glm: Glm) -> TuningStep:
        eta = glm.eta(self.pairs.sources, self.pairs.targets, self.covariates)
        step = TuningStep(rank=glm.rank, nuclear_norm=glm.nuclear_norm, auc=None)
        if self.by_deviance:
            step.deviance = float(self.problem.family.deviance(eta, self.pairs.values).mean())
        else:
            step.auc = auc(eta[self.positive], eta[~self.positive])
        return step


def merit(step: TuningStep) -> float:
    return (step.auc or 0.5) if step.deviance is None else -float(np.log(max(step.deviance, 1e-300)))


@dataclass(frozen=True)
class Tuned:
    setting: Setting
    solution: Solution
    step: TuningStep


def tune(
    estimator: Estimator, problem: Problem, judge: Judge, classical: Solution, tick: Tick
) -> tuple[Tuned, list[TuningStep]]:
    """The best setting with its fit, and every step tried. `classical` is the fit at rank 0."""
    options, setting = estimator.options, untuned_setting(estimator, problem)
    path = _Path(estimator, problem, judge, tick)
    best = path.record(replace(setting, rank=0), classical)
    if setting.rank > 0:
        found = path.descend(setting, classical.glm)
        if problem.node_effects:
            found = path.with_tighter_node_effects(found)
        if options.rank is None and not estimator.is_hurried(problem):
            found = path.with_least_rank(found)
        forced = options.rank is not None or options.nuclear_norm is not None
        best = found if forced or merit(found.step) > merit(best.step) else best
    if options.l1 == "auto" and len(problem.design):
        best = path.with_lasso(best)
    best.step.chosen = True
    return best, path.steps


class _Path:
    def __init__(self, estimator: Estimator, problem: Problem, judge: Judge, tick: Tick) -> None:
        self.estimator, self.problem, self.judge, self.tick = estimator, problem, judge, tick
        self.steps: list[TuningStep] = []

    def record(self, setting: Setting, solution: Solution) -> Tuned:
        step = self.judge.verdict(solution.glm)
        step.l1, step.node_ridge = setting.l1, setting.node_ridge
        self.steps.append(step)
        return Tuned(setting, solution, step)

    def visit(self, setting: Setting, start: Glm) -> Tuned:
        def tick(share: float) -> None:
            self.tick(1 - 0.75 ** (len(self.steps) - 1 + share))

        return self.record(setting, self.estimator.solve(self.problem, setting, start, tick))

    def descend(self, setting: Setting, start: Glm) -> Tuned:
        """Lower the penalty for as long as validation gains."""
        best = last = self.visit(setting, start)
        # A small network's validation is noisy and its fits are cheap, so one setback does not end its path.
        patience = allowed = 2 if len(self.problem.responses) < _SMALL_PROBLEM_LINKS else 1
        factor = _LARGE_PATH_FACTOR if len(self.problem.responses) > _LARGE_PROBLEM_LINKS else _PATH_FACTOR
        # Overdispersed counts start the path at a penalty far above what Poisson noise would need. Up there Θ
        # fits only the heaviest counts, and a lack of gain says nothing of lower penalties, so the path
        # hurries on.
        proper_start = setting.penalty / self.problem.overdispersion()
        for _ in range(_LONGEST_PATH if setting.radius is None else 0):
            before, penalty = last.solution.glm, last.setting.penalty
            early = penalty > 2 * proper_start
            last = self.visit(
                replace(setting, penalty=penalty * (_EARLY_FACTOR if early else factor)), before
            )
            gain = merit(last.step) - merit(best.step)
            best = last if gain > 0 else best
            if gain > _NEGLIGIBLE:
                patience = allowed
            elif before.rank > 0 and not early:
                patience -= 1
            if patience == 0:
                break
        return best

    def relax(self, setting: Setting, start: Glm) -> Tuned:
        """Lower the penalty for as long as validation loses nothing.

        AUC is blind to the scale of a few components, while shrinking them biases β and the fitted means.
        """
        best = self.visit(setting, start)
        highest = merit(best.step)
        for _ in range(_MOST_RELAXATIONS if setting.radius is None else 0):
            last = self.visit(
                replace(best.setting, penalty=best.setting.penalty * _RELAXATION), best.solution.glm
            )
            if merit(last.step) < highest - _NEGLIGIBLE:
                break
            best, highest = last, max(highest, merit(last.step))
        return best

    def with_least_rank(self, best: Tuned) -> Tuned:
        """Where a few components do the work, refit with only those, which then need less shrinkage."""
        glm = best.solution.glm
        ranks = [2**power for power in range(max(glm.rank - 1, 0).bit_length())]
        if 0 < glm.rank <= _FEW_COMPONENTS:
            ranks.append(glm.rank)
        merits = [merit(self.judge.verdict(glm.truncated(rank))) for rank in ranks]
        # A gain within the validation's own noise is no reason for more components.
        doubt = max(_NEGLIGIBLE, _NOISE_OF_A_DIFFERENCE / np.sqrt(max(self.judge.positive.sum(), 1)))
        highest = max([*merits, merit(best.step)])
        promising = [rank for rank, value in zip(ranks, merits, strict=True) if value >= highest - doubt]
        for rank in promising[: 2 if len(self.problem.responses) < _SMALL_PROBLEM_LINKS else 1]:
            found = self.relax(replace(best.setting, rank=rank), glm.truncated(rank))
            if merit(found.step) >= highest - doubt / 2:
                return found
            best = max(best, found, key=lambda tuned: merit(tuned.step))
        return best

    def with_tighter_node_effects(self, best: Tuned) -> Tuned:
        """Where nodes differ little in their own right, their fitted effects are mostly noise."""
        for _ in range(_MOST_TIGHTENINGS):
            glm = best.solution.glm
            halved = replace(glm, sender=glm.sender / 2, receiver=glm.receiver / 2)
            if merit(self.judge.verdict(halved)) < merit(best.step) - _NEGLIGIBLE:
                break
            tighter = replace(best.setting, node_ridge=best.setting.node_ridge * _TIGHTENING)
            found = self.visit(tighter, halved)
            if merit(found.step) <= merit(best.step):
                break
            best = found
        return best

    def with_lasso(self, best: Tuned) -> Tuned:
        """The largest lasso penalty that costs nothing in validation.

        A penalty of z times the root of the information removes the terms whose z-score is under about z.
        """
        unit = float(np.sqrt(np.median(np.diag(best.solution.information)[1:]))) * self.problem.unit
        highest, last = merit(best.step), best
        for z_score in _LASSO_Z_SCORES:
            last = self.visit(replace(best.setting, l1=z_score * unit), last.solution.glm)
            highest = max(highest, merit(last.step))
            if merit(last.step) >= highest - _NEGLIGIBLE:
                best = last
        return best
