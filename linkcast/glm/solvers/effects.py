"""The parameters outside Θ as one vector, [intercept, β, node effects]: their penalty and their step.

The paper's update (7) moves β along the gradient Xᵀ(A - P). Here that gradient is scaled by the inverse
Hessian, a damped Newton step, so that one step size suits covariates of any spread.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Floats
from linkcast.numerics.paging import paged

# Too weak to move an identified coefficient; it keeps a separating one finite.
BETA_RIDGE = 1e-3

# Newton's quadratic model of exp() holds only nearby; these bound a step's change to any η.
_LARGEST_BETA_MOVE = 4.0
LARGEST_NODE_MOVE = 1.0


@dataclass(frozen=True)
class Derivatives:
    """Of the loss: in the intercept and β with the full Hessian, in the node effects with its diagonal."""

    gradient: Floats
    hessian: Floats
    node_gradient: Floats
    node_curvature: Floats


def regression_derivatives(covariates: Floats, residuals: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian in [intercept, β], from terms x pairs and the pairs' derivatives."""
    size = len(covariates) + 1
    gradient, hessian = np.empty(size), np.empty((size, size))
    weighted = covariates * curvature
    gradient[0], gradient[1:] = residuals.sum(), covariates @ residuals
    hessian[0, 0], hessian[1:, 1:] = curvature.sum(), weighted @ covariates.T
    hessian[0, 1:] = hessian[1:, 0] = covariates @ curvature
    return gradient, hessian


class Effects:
    """Node effects shrink towards a regression on the constant and the sender and receiver covariates.

    So the penalty ignores whatever the intercept and β could take over, which would otherwise pass between
    them only slowly, and `into` hands that part over at the end.
    """

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self.problem, self.l1, self.ridge = problem, setting.l1, setting.node_ridge
        self.split = 1 + len(problem.design)
        layout = problem.layout
        self._free = np.r_[0, 1 + np.array(problem.design.free, int)]
        self.node_count = layout.size * (2 if layout.directed else 1)
        self._additive, self._handover = paged(self._additive_parts())
        self._regress = paged(np.linalg.pinv(self._additive.T @ self._additive) @ self._additive.T)

    def vector(self, glm: Glm) -> Floats:
        nodes = [glm.sender, glm.receiver] if self.problem.layout.directed else [glm.sender]
        vector = np.concatenate([[glm.intercept], glm.beta, *nodes])
        for place, coefficient in self.problem.design.pinned.items():
            vector[1 + place] = coefficient
        return vector

    def ends(self, nodes: Floats) -> tuple[Floats, Floats]:
        """Views of the senders' and the receivers' part of a vector over node effects."""
        size = self.problem.layout.size
        return (nodes[:size], nodes[size:]) if self.problem.layout.directed else (nodes, nodes)

    def into(self, glm: Glm, vector: Floats) -> Glm:
        taken = self._regress @ vector[self.split :]
        regression = vector[: self.split] + self._handover @ taken
        sender, receiver = self.ends(paged(self.shrunk_part(vector)))
        return replace(
            glm,
            intercept=float(regression[0]),
            beta=regression[1:],
            sender=sender,
            receiver=receiver,
            node_ridge=self.ridge,
        )

    def shrunk_part(self, vector: Floats) -> Floats:
        nodes = vector[self.split :]
        return nodes - self._additive @ (self._regress @ nodes)

    def penalty(self, vector: Floats) -> float:
        beta, nodes = vector[self._free[1:]], self.shrunk_part(vector)
        return float(
            BETA_RIDGE * beta @ beta / 2 + self.l1 * np.abs(beta).sum() + self.ridge * nodes @ nodes / 2
        )

    def step(self, vector: Floats, derivatives: Derivatives, size: float) -> tuple[Floats, float]:
        """A Newton step damped by `size`, and the change in the loss that the damped model allows it."""
        move = np.zeros_like(vector)
        head = move[: self.split] = self.regression_step(
            vector, derivatives.gradient, derivatives.hessian, size
        )
        allowed = derivatives.gradient @ head + head @ derivatives.hessian @ head / (2 * size)
        if self.problem.node_effects:
            curvature = derivatives.node_curvature + self.ridge
            nodes = -size * (derivatives.node_gradient + self.ridge * self.shrunk_part(vector)) / curvature
            # The step in the intercept and β has already shifted η by a constant and along the sender and
            # receiver covariates, so those directions are projected out of the node effects' step.
            weighted = self._additive.T * curvature
            nodes -= self._additive @ (np.linalg.pinv(weighted @ self._additive) @ (weighted @ nodes))
            limit = LARGEST_NODE_MOVE * self.problem.unit
            nodes = move[self.split :] = np.clip(nodes, -limit, limit)
            allowed += derivatives.node_gradient @ nodes + curvature @ nodes**2 / (2 * size)
        return move, float(allowed)

    def regression_step(self, vector: Floats, gradient: Floats, hessian: Floats, size: float) -> Floats:
        """The damped (proximal) Newton step in the intercept and β."""
        free, move = self._free, np.zeros(self.split)
        current, hessian = vector[free], hessian[np.ix_(free, free)]
        ridge = np.r_[0.0, np.full(len(free) - 1, BETA_RIDGE)]
        gradient = gradient[free] + ridge * current
        metric = (hessian + np.diag(ridge + 1e-7 * np.diag(hessian) + 1e-9)) / size
        if self.l1 > 0:
            move[free] = _lasso_step(current, gradient, metric, self.l1)
        else:
            move[free] = -np.linalg.solve(metric, gradient)
        reach = abs(move[0]) + np.abs(move[1:]) @ self.problem.design.reaches
        return move / max(1.0, reach / (_LARGEST_BETA_MOVE * self.problem.unit))

    def _additive_parts(self) -> tuple[Floats, Floats]:
        """Columns over node effects, and for each the [intercept, β] that changes η in the same way."""
        layout, design = self.problem.layout, self.problem.design
        columns, equivalents = [], []

        def add(values: Floats, second: bool, intercept: float, term: int | None = None) -> None:
            column, equivalent = np.zeros(self.node_count), np.zeros(self.split)
            nodes = span(layout.side(second))
            self.ends(column)[second][nodes] = values[nodes]
            equivalent[0] = intercept
            if term is not None:
                equivalent[1 + term] = 1.0
            columns.append(column)
            equivalents.append(equivalent)

        ends = layout.listings
        for second in [False] if layout.symmetric else [False, True]:
            add(np.ones(layout.size), second, ends)
        for k, term in enumerate(design.terms if self.l1 == 0 else []):
            if term.recipe.transform in ("sender", "receiver") and k not in design.pinned:
                values = (term.left[:, 0] - design.centres[k] / ends) / design.scales[k]
                add(values, term.recipe.transform == "receiver", 0.0, k)
        return np.column_stack(columns), np.column_stack(equivalents)


def _lasso_step(current: Floats, gradient: Floats, metric: Floats, l1: float) -> Floats:
    """Minimise gradient·d + dᵀ metric d / 2 + l1 ‖β + d‖₁ by coordinate descent; the intercept is free."""
    target = current.copy()
    for _ in range(200):
        before = target.copy()
        for k in range(len(target)):
            free = target[k] - (gradient[k] + metric[k] @ (target - current)) / metric[k, k]
            target[k] = free if k == 0 else np.sign(free) * max(abs(free) - l1 / metric[k, k], 0.0)
        if np.abs(target - before).max() <= 1e-4 * np.abs(target - current).max():
            break
    return target - current
