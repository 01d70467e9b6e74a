"""Stochastic descent on the factors of Θ = U Vᵀ, at a cost of O((links + nodes) x rank) a pass.

The least (‖U‖² + ‖V‖²) / 2 over all factorisations is ‖Θ‖_* (Srebro, Rennie and Jaakkola 2005), so a ridge on
the factors is the nuclear-norm penalty, and this solves the paper's (8) in its Lagrangian form. Each row
takes a momentum step scaled by its own curvature. A phase's rows all read the same parameters and write only
afterwards, so there is no race, and any number of threads or of workers gives the same result.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.effects import LARGEST_NODE_MOVE, Effects
from linkcast.glm.solvers.newton_cg import plan_stiff_moves
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.glm.solvers.projection import orthonormal, shrink, small_svd, threshold_for, times_small
from linkcast.glm.solvers.rounding import restored, rounded
from linkcast.glm.solvers.spectral import spectral_factors
from linkcast.glm.solvers.sweep import Batch, Side, Tables
from linkcast.network.archive import Record
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.blocks import block_count, by_blocks
from linkcast.numerics.jit import AHEAD, prefetch_row, vector_kernel
from linkcast.numerics.paging import concatenated, paged
from linkcast.numerics.threads import in_parallel

# Two neighbours that move at once each correct the whole error of their pair, and together overshoot. So a
# pass moves half of the batches of rows, and then the others against the result.
_PHASES = 2
# Stiff rows take whole Newton steps, which more momentum would make swing.
_MOMENTUM, _STIFF_MOMENTUM = 0.7, 0.5
_STEP = 1.0
# A pair's residual pulls on the effects of both its ends, so each takes half of the Newton step that would
# remove it alone.
_EFFECT_STEP = 0.5
_LARGEST_THETA_MOVE = 2.0
_SETTLED = 0.03


def solve_sampled(
    problem: Problem, setting: Setting, start: Glm, passes: int, rng: np.random.Generator, tick: Tick
) -> Solution:
    descent = _Descent(problem, setting, start, rng)
    losses = []
    for done in range(passes):
        # Full steps for the first half, then ever smaller ones to average the sampling noise away.
        losses.append(descent.one_pass(min(1.0, 2 * (1 - done / passes)), partial(tick, done / passes)))
    glm = descent.result(start)
    objective = abs(losses[-1]) + problem.theta_share * glm.penalty * glm.nuclear_norm
    # The loss is estimated from sampled non-links, and one heavy sample makes it spike upwards. Comparing
    # with the pass before would mistake the fall from a spike for progress, so the least earlier estimate is
    # used.
    settled = min(losses[:-1]) - losses[-1] <= _SETTLED * max(objective, problem.unit**2)
    return Solution(glm, losses[-1], descent.information, passes, bool(settled), descent.gradient_noise)


class _Descent:
    def __init__(self, problem: Problem, setting: Setting, start: Glm, rng: np.random.Generator) -> None:
        self.problem, self.setting, self.rng = problem, setting, rng
        layout = problem.layout
        self.effects = Effects(problem, setting)
        self.vector = paged(self.effects.vector(start))
        self.sides = [Side(problem, second) for second in ([False] if layout.symmetric else [False, True])]
        left, right, self.signs = _starting_factors(problem, setting.rank, start, rng)
        self.factors = left, right
        self.blocks = block_count(problem.size)
        self.last_moves: dict[tuple[bool, int], Record] = {}
        """By side and block."""
        self.regression_move = np.zeros(self.effects.split)
        self.penalty = (
            setting.penalty if setting.radius is None else start.penalty or problem.noise_level() / 2
        )
        self.information = np.zeros((self.effects.split, self.effects.split))
        self.gradient_noise: Floats | None = None
        if setting.radius is not None:
            self._rescale_within(setting.radius)

    def one_pass(self, pace: float, tick: Callable[[], None]) -> float:
        loss = [self._sweep(side, pace, tick) for side in self.sides][-1]
        if self.setting.radius is not None:
            # The penalty is the Lagrange multiplier of the bound. It is raised while a pass takes the factors
            # beyond the bound, and lowered while they stay inside: dual ascent.
            self.penalty *= float(np.clip(self._rescale_within(self.setting.radius) ** 4, 0.7, 1.4))
        return loss

    def _sweep(self, side: Side, pace: float, tick: Callable[[], None]) -> float:
        effects, second = self.effects, side.second
        node_effects = effects.ends(self.vector[effects.split :])
        tables = Tables(
            self.factors[second],
            self.factors[not second],
            self.signs,
            node_effects[second],
            node_effects[not second],
            self.vector[: effects.split],
        )
        shrunk, blocks = effects.ends(effects.shrunk_part(self.vector))[second], _PHASES * self.blocks
        loss, parts, hessian = 0.0, [], np.zeros((effects.split, effects.split))
        for phase in range(_PHASES):
            own, offsets = (
                range(phase, blocks, _PHASES),
                self.rng.random(len(side.batch_numbers(phase, _PHASES))),
            )

            def plan(place: int, own: range = own, offsets: Floats = offsets) -> Record:
                tick()
                return self._planned(side, own[place], offsets[place :: self.blocks], tables, shrunk, pace)

            for block, found in zip(
                own, by_blocks("pass", [offsets, *self._state()], plan, len(own)), strict=True
            ):
                self.last_moves[second, block] = found
                moves = restored(found["factors"]), found["effects"].astype(float)
                _apply_moves(side.nodes(block, blocks), tables.own, tables.own_effects, *moves)
                loss, hessian = loss + found["loss"], hessian + found["hessian"]
                parts += [*found["gradients"]]
        share = self.problem.theta_share
        self.information, gradient = share * hessian, np.sum(parts, axis=0)
        if not self.problem.listed_only:
            # Batches draw their samples independently, so their spread shows the noise of the sum.
            spread = share * (np.array(parts) - gradient / len(parts))
            self.gradient_noise = spread.T @ spread
        if self.problem.node_effects:
            # The node effects have just moved to cancel the residuals' sum. That part of the gradient is
            # taken out, or the intercept and β would correct the same error a second time.
            gradient -= hessian[0] * gradient[0] / max(hessian[0, 0], 1e-300)
        step = effects.regression_step(self.vector, share * gradient, self.information, pace * _EFFECT_STEP)
        # Large counts hold the intercept and β back as they do a row, until Θ has given way.
        self.regression_move = step + _STIFF_MOMENTUM * self.problem.is_stiff * self.regression_move
        self.vector[: effects.split] += self.regression_move
        return share * loss - self.problem.least_loss

    def _state(self) -> list[Any]:
        """Enough to tell this descent from another of the same fit that has drawn the same samples."""
        arrays = *self.factors, self.vector, self.problem.responses.values, self.problem.responses.targets
        return [self.penalty, self.effects.ridge, *(each[:: len(each) // 256 + 1] for each in arrays)]

    def _planned(
        self, side: Side, number: int, offsets: Floats, tables: Tables, shrunk: Floats, pace: float
    ) -> Record:
        """A block's moves, and its part of the loss and of the derivatives in the intercept and β."""
        problem, ridge, split = self.problem, self.effects.ridge, self.effects.split
        block, last = side.block(number, _PHASES * self.blocks), self.last_moves.get((side.second, number))
        velocity = (
            restored(last["factors"]) if last else np.zeros((len(block.nodes), len(self.signs)), np.float32)
        )
        node_moves = last["effects"].astype(float) if last else np.zeros(len(block.nodes))

        def plan(piece: tuple[tuple[slice, Batch], float]) -> tuple[float, tuple[Floats, Floats]]:
            (rows, batch), offset = piece
            found = side.gradient(batch, tables, offset)
            if problem.is_stiff:
                plan_stiff_moves(
                    batch.nodes, batch.links, found.link_derivatives, found.factors, found.sums, tables.own,
                    tables.others, self.signs, shrunk, self.penalty, ridge, problem.node_effects,
                    pace * _STEP * problem.theta_share, _STIFF_MOMENTUM, LARGEST_NODE_MOVE, velocity[rows],
                    node_moves[rows],
                )  # fmt: skip
            else:
                _plan_moves(
                    batch.nodes, found.factors, found.sums, tables.own, self.signs, shrunk, self.penalty,
                    pace * _STEP, _MOMENTUM, pace * _EFFECT_STEP * problem.node_effects,
                    _LARGEST_THETA_MOVE * problem.unit, LARGEST_NODE_MOVE * problem.unit, ridge,
                    velocity[rows], node_moves[rows],
                )  # fmt: skip
            return found.loss, found.regression

        found = [*in_parallel(plan, [*zip(block.batches, offsets, strict=True)])]
        return {
            "factors": velocity if self.blocks == 1 else rounded(velocity),
            "effects": node_moves if self.blocks == 1 else node_moves.astype(np.float32),
            "loss": float(sum(loss for loss, _ in found)),
            "gradients": np.reshape([own[0] for _, own in found], (-1, split)),
            "hessian": sum((own[1] for _, own in found), np.zeros((split, split))),
        }

    def _rescale_within(self, radius: float) -> float:
        """Shrink the factors until they meet the bound; returns their norm over the bound before that."""
        tables = self.factors if self.problem.layout.directed else self.factors[:1]
        squares = sum(float(np.einsum("ik,ik->i", table, table).sum(dtype=float)) for table in tables)
        excess = squares / (2 * self.problem.theta_share * radius)
        for table in tables if excess > 1 else []:
            table *= np.float32(excess**-0.5)
        return excess

    def result(self, start: Glm) -> Glm:
        layout = self.problem.layout
        u, u_weights = orthonormal(self.factors[0][span(layout.sources)], overwrite=True)
        v, v_weights = (
            (u, u_weights)
            if layout.symmetric
            else orthonormal(self.factors[1][span(layout.targets)], overwrite=True)
        )
        svd = small_svd(u_weights * self.signs @ v_weights.T, layout.symmetric)
        # Components that the penalty has all but removed go altogether.
        values = svd.values[np.abs(svd.values) > 1e-3 * self.problem.unit]
        if self.setting.radius is not None:
            values = shrink(values, threshold_for(np.abs(values), self.setting.radius))
        roots = np.sqrt(np.abs(values))
        left = times_small(u, svd.u[:, : len(values)] * roots, True)
        right = left if layout.symmetric else times_small(v, svd.v[:, : len(values)] * roots, True)
        left, right = layout.tables(left, right)
        glm = replace(start, left=left, right=right, spectrum=values, penalty=self.penalty)
        return self.effects.into(glm, self.vector)


def _starting_factors(
    problem: Problem, rank: int, start: Glm, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Copies of the start's factors, filled up to `rank` from the network's spectrum."""
    parts = [(start.left[:, :rank], start.right[:, :rank], start.signs[:rank])]
    if start.rank < rank and len(problem.responses):
        left, right, signs = spectral_factors(problem, rank, rng)
        # A warm start is nearly right already, so the added components begin small.
        for table in [left, right][: 1 + problem.layout.directed] if start.rank else []:
            table *= np.float32(0.2)
        parts.append((left[:, start.rank :], right[:, start.rank :], signs[start.rank :]))
    lefts, rights, all_signs = zip(*parts, strict=True)
    left = concatenated(lefts, axis=1)
    return left, concatenated(rights, axis=1) if problem.layout.directed else left, np.concatenate(all_signs)


@vector_kernel
def _plan_moves(
    nodes: Ints,
    gradients: Floats,
    sums: Floats,
    own: Floats,
    signs: Floats,
    shrunk_effects: Floats,
    penalty: float,
    step: float,
    momentum: float,
    effect_step: float,
    theta_limit: float,
    effect_limit: float,
    ridge: float,
    velocity: Floats,
    effect_moves: Floats,
) -> None:
    for row in range(len(nodes)):
        node = nodes[row]
        residual, curvature, trace = sums[row, 0], sums[row, 1], sums[row, 2]
        vector, gradient, speed = own[node], gradients[row], velocity[row]
        rate, length = np.float32(step / (trace + 2 * penalty + 1e-20)), np.float32(0)
        for k in range(len(signs)):
            pull = signs[k] * gradient[k] + np.float32(penalty) * vector[k]
            speed[k] = np.float32(momentum) * speed[k] - rate * pull
            length += speed[k] * speed[k]
        # A move of the row changes Θ by up to its length times that of a typical partner.
        reach = np.sqrt(length * (trace + 1e-9) / (curvature + 1e-9))
        if reach > theta_limit:
            for k in range(len(signs)):
                speed[k] *= np.float32(theta_limit / reach)
        newton = -effect_step * (residual + ridge * shrunk_effects[node]) / (curvature + ridge)
        effect_moves[row] = min(max(newton, -effect_limit), effect_limit)


@vector_kernel
def _apply_moves(nodes: Ints, own: Floats, effects: Floats, velocity: Floats, effect_moves: Floats) -> None:
    for row in range(len(nodes)):
        prefetch_row(own, nodes[min(row + AHEAD, len(nodes) - 1)])
        vector, speed = own[nodes[row]], velocity[row]
        for k in range(len(vector)):
            vector[k] += speed[k]
        effects[nodes[row]] += effect_moves[row]
