"""Accelerated projected gradient over every pair: the paper's update (7) of Θ, with momentum.

    Y = Θ + momentum (Θ - Θ_before),    Θ ← project(Y - step ∇loss(Y))

The momentum and the backtracking of the step are FISTA's (Beck and Teboulle 2009), and the momentum restarts
whenever the objective rises (O'Donoghue and Candès 2015). The intercept, β and node effects move with Θ, by
the damped Newton steps of `effects`.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.effects import Effects
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.glm.solvers.projection import Svd, shrink, subspace_step, threshold_for
from linkcast.glm.solvers.tiles import Gradient, TiledLoss
from linkcast.network.pair_space import Layout, span
from linkcast.numerics.arrays import Floats

MAX_ITERATIONS = 600
_SPARE_DIRECTIONS = 8
_MAX_BACKTRACKS = 30
_STEP_GROWTH = 1.15
_WINDOW = 3


@dataclass(frozen=True)
class _Point:
    theta: Svd
    effects: Floats
    loss: float
    objective: float
    penalty: float


def solve_exact(
    problem: Problem, setting: Setting, start: Glm, tolerance: float, rng: np.random.Generator, tick: Tick
) -> Solution:
    """Stops once an iteration gains less than `tolerance` of the objective."""
    descent = _Descent(problem, setting, rng)
    before = point = descent.first_point(start)
    objectives, since_restart, converged = [point.objective], 0, False
    while not converged and len(objectives) <= MAX_ITERATIONS:
        tick(1 - 0.95 ** len(objectives))
        # Plain Newton steps converge faster than any momentum.
        momentum = since_restart / (since_restart + 3) if setting.rank > 0 or problem.node_effects else 0.0
        trial = descent.advance(point, before, momentum)
        if trial.objective <= point.objective:
            before, point, since_restart = point, trial, since_restart + 1
        else:
            before, since_restart = point, 0
            if momentum == 0:
                descent.shorten_steps()
        objectives.append(point.objective)
        gain = objectives[max(-1 - _WINDOW, -len(objectives))] - point.objective
        converged = len(objectives) > _WINDOW + 1 and gain <= _WINDOW * tolerance * abs(point.objective)
    glm = descent.effects.into(_as_glm(problem.layout, point, start), point.effects)
    return Solution(glm, point.loss, descent.information, len(objectives) - 1, converged)


class _Descent:
    def __init__(self, problem: Problem, setting: Setting, rng: np.random.Generator) -> None:
        self.problem, self.setting, self.rng = problem, setting, rng
        self.effects = Effects(problem, setting)
        self.loss = TiledLoss(self.effects)
        self.step = 0.0
        # Node effects and Θ each answer the same residuals, so full steps in both would overshoot.
        self.newton_size = self.largest_newton_size = 0.6 if setting.rank > 0 or problem.node_effects else 1.0
        self.information: Floats = np.zeros((self.effects.split, self.effects.split))

    def first_point(self, start: Glm) -> _Point:
        layout, rank = self.problem.layout, self.setting.rank
        roots = np.sqrt(np.abs(start.spectrum[:rank]))
        u = start.left[span(layout.sources), :rank] / roots
        v = start.right[span(layout.targets), :rank] / roots
        values = start.spectrum[:rank]
        if self.setting.radius is not None:
            values = shrink(values, threshold_for(np.abs(values), self.setting.radius))
        return self._point(Svd(u, values, v), self.effects.vector(start), start.penalty)

    def shorten_steps(self) -> None:
        self.step /= 2
        self.newton_size /= 2

    def advance(self, point: _Point, before: _Point, momentum: float) -> _Point:
        left, right = point.theta.factors(1 + momentum)
        if momentum > 0:
            earlier = before.theta.factors(-momentum)
            left, right = np.hstack([left, earlier[0]]), np.hstack([right, earlier[1]])
        vector = point.effects + momentum * (point.effects - before.effects)
        u, v = self._bases(point.theta)
        gradient = self.loss.gradient(left, right, vector, u, v)
        self.information = gradient.effects.hessian
        if self.step == 0:
            # The inverse of the mean curvature; the paper's step of 1 is far too timid on sparse networks.
            mean_curvature = self.information[0, 0] / max(self.problem.observed_count, 1)
            self.step = 0.25 / max(mean_curvature, 1e-9)
        times_v = left @ (right.T @ v)
        known = times_v, times_v if self.problem.layout.symmetric else right @ (left.T @ u)
        for attempt in range(_MAX_BACKTRACKS):
            theta, threshold, allowed_by_theta = self._projected(u, v, known, gradient)
            move, allowed_by_effects = self.effects.step(vector, gradient.effects, self.newton_size)
            allowed = self.problem.theta_share * allowed_by_theta + allowed_by_effects
            trial = self._point(theta, vector + move, threshold / self.step)
            if trial.loss <= gradient.loss + allowed + 1e-6 * abs(gradient.loss):
                break
            self.step /= 2
            if attempt > 0 or self.setting.rank == 0:
                self.newton_size *= 0.7
        self.step *= _STEP_GROWTH
        self.newton_size = min(self.newton_size * _STEP_GROWTH, self.largest_newton_size)
        return trial

    def _point(self, theta: Svd, vector: Floats, penalty: float) -> _Point:
        loss = self.loss.value(*theta.factors(), vector)
        norm_cost = self.problem.theta_share * self.setting.penalty * float(np.abs(theta.values).sum())
        return _Point(theta, vector, loss, loss + norm_cost + self.effects.penalty(vector), penalty)

    def _width(self, rank: int) -> int:
        if self.setting.rank == 0:
            return 0
        return min(
            min(2 * rank + _SPARE_DIRECTIONS, self.setting.rank) + _SPARE_DIRECTIONS,
            self.problem.layout.full_rank,
        )

    def _bases(self, theta: Svd) -> tuple[Floats, Floats]:
        """Θ's singular vectors and the spare directions, topped up with random ones."""
        width = self._width(len(theta.values))

        def filled(basis: Floats) -> Floats:
            if basis.shape[1] >= width:
                return basis[:, :width]
            extra = self.rng.standard_normal((len(basis), width - basis.shape[1]))
            return np.linalg.qr(np.hstack([basis, extra]))[0]

        u = filled(theta.u)
        return u, u if self.problem.layout.symmetric else filled(theta.v)

    def _projected(
        self, u: Floats, v: Floats, known: tuple[Floats, Floats], gradient: Gradient
    ) -> tuple[Svd, float, float]:
        """The new Θ, its threshold, and the change in the loss that a step of this size should not exceed.

        That change is ⟨G, Δ⟩ + ‖Δ‖² / 2 step for the move Δ, which equals (‖Θ - Z‖² - ‖step G‖²) / 2 step
        for Z = Y - step G, all within what the bases see.
        """
        if self.setting.rank == 0:
            return Svd(u, np.zeros(0), v), 0.0, 0.0
        times_v, times_u = known[0] - self.step * gradient.times_v, known[1] - self.step * gradient.times_u
        top = subspace_step(u, v, times_v, times_u, self.problem.layout.symmetric, self._width(u.shape[1]))
        values = top.values[: self.setting.rank]
        threshold = self.step * self.setting.penalty
        if self.setting.radius is not None:
            threshold = threshold_for(np.abs(values), self.setting.radius)
        kept = shrink(values, threshold)
        removed = len(kept) * threshold**2 + np.sum(top.values[len(kept) :] ** 2)
        seen_twice = u.T @ gradient.times_v
        slope = np.sum(gradient.times_v**2) + np.sum(gradient.times_u**2) - np.sum(seen_twice**2)
        return replace(top, values=kept), threshold, float(removed / self.step - self.step * slope) / 2


def _as_glm(layout: Layout, point: _Point, start: Glm) -> Glm:
    values = point.theta.values
    left, right = (
        (basis[:, : len(values)] * np.sqrt(np.abs(values))).astype(np.float32, order="C")
        for basis in (point.theta.u, point.theta.v)
    )
    left, right = layout.tables(left, right)
    return replace(start, left=left, right=right, spectrum=values, penalty=point.penalty)
