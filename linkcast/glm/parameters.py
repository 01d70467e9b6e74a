"""A fitted low-rank GLM: η_ij = intercept + sender_i + receiver_j + Θ_ij + x_ij·β.

This is the paper's equation (1), and with the bound on Θ's rank its (3). Without directions Θ = Z Λ Zᵀ, with
eigenvalues of either sign, which is the eigenmodel of Hoff (2007), equation (4).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats, Ints, unit_rows
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.paging import filled, taken
from linkcast.numerics.products import dense_dots


@dataclass(frozen=True)
class Glm:
    """Θ = left diag(signs) rightᵀ. The tables have a row per node, and without directions they are shared.

    The columns of `left` and `right` are Θ's singular vectors times the roots of its singular values,
    largest first. Only an undirected Θ has negative `spectrum`: its eigenvalues.
    """

    left: Floats
    right: Floats
    spectrum: Floats
    sender: Floats
    receiver: Floats
    intercept: float
    beta: Floats
    """On the standardised covariates."""
    penalty: float = 0.0
    """The λ at which this Θ also minimises loss + λ‖Θ‖_*: the multiplier of the nuclear-norm constraint."""
    node_ridge: float = 1.0

    @staticmethod
    def constant(layout: Layout, terms: int, intercept: float) -> "Glm":
        factors, effects = np.zeros((layout.size, 0), np.float32), np.zeros(layout.size)
        return Glm(factors, factors, np.zeros(0), effects, effects, intercept, np.zeros(terms))

    @property
    def rank(self) -> int:
        return len(self.spectrum)

    @property
    def nuclear_norm(self) -> float:
        return float(np.abs(self.spectrum).sum())

    @cached_property
    def signs(self) -> Floats:
        return np.where(self.spectrum < 0, -1, 1).astype(np.float32)

    def truncated(self, rank: int) -> "Glm":
        def first(table: Floats) -> Floats:
            return filled(len(table), lambda part: np.ascontiguousarray(table[part, :rank]))

        left = first(self.left)
        right = left if self.right is self.left else first(self.right)
        return replace(self, left=left, right=right, spectrum=self.spectrum[:rank])

    def renumbered(self, old_numbers: Ints) -> "Glm":
        """With each node's rows taken from its place in `old_numbers`, or 0 where that is -1."""

        def rows(table: Floats) -> Floats:
            table = taken(table, old_numbers)
            table[old_numbers < 0] = 0
            return table

        left, sender = rows(self.left), rows(self.sender)
        right = left if self.right is self.left else rows(self.right)
        receiver = sender if self.receiver is self.sender else rows(self.receiver)
        return replace(self, left=left, right=right, sender=sender, receiver=receiver)

    def theta(self, sources: Ints, targets: Ints) -> Floats:
        return dense_dots(self.left, self.right, self.signs, sources, targets)

    def node_effects(self, sources: Ints, targets: Ints) -> Floats:
        return self.sender[sources] + self.receiver[targets]

    def eta(self, sources: Ints, targets: Ints, covariates: Floats) -> Floats:
        eta = self.node_effects(sources, targets) + self.intercept
        eta += self.theta(sources, targets)
        # Term by term, not as a matrix product. BLAS rounds a sum differently at different places in an
        # array, and a pair must get the same score, to the last bit, in whichever batch it is asked for.
        for coefficient, values in zip(self.beta, covariates, strict=True):
            eta += coefficient * values
        return eta


def directions(glm: Glm, indexes: Indexes) -> list[Floats]:
    """The rows of `left` and of `right`, at length 1."""

    def scaled(table: Floats) -> Floats:
        return filled(len(table), lambda part: unit_rows(table[part]))

    def derive() -> list[Floats]:
        left = scaled(glm.left)
        return [left, left if glm.right is glm.left else scaled(glm.right)]

    return indexes.get("directions", derive)


@dataclass(frozen=True)
class Classes:
    """A multinomial model's chain of GLMs, each for one class against the later ones, given a link."""

    labels: list[str]
    glms: list[Glm]
    """One for each label but the last."""

    def log_shares(self, sources: Ints, targets: Ints, covariates: Floats) -> Floats:
        """labels x pairs: the log probability of each class, given a link."""
        shares, remaining = [], np.zeros(len(sources))
        for glm in self.glms:
            eta = glm.eta(sources, targets, covariates)
            shares.append(remaining + log_expit(eta))
            remaining = remaining + log_expit(-eta)
        return np.array([*shares, remaining])
