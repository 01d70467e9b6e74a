"""One side's node effects and factors as random effects, and what the two sides can explain of a term."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from linkcast.glm.inference.grid import Grid
from linkcast.numerics.arrays import Floats, Mask


@dataclass
class Side:
    """Per node, a normal posterior of its effect, if `effects` is 1, and then of its factors."""

    effects: int
    means: Floats
    covariances: Floats
    prior: Floats
    """The covariance among nodes."""

    @staticmethod
    def without_factors(nodes: int, effects: int, variance: float) -> "Side":
        return Side(
            effects,
            np.zeros((nodes, effects)),
            np.zeros((nodes, effects, effects)),
            variance * np.eye(effects),
        )

    @property
    def is_factor(self) -> Mask:
        return np.arange(len(self.prior)) >= self.effects

    @property
    def factors(self) -> Floats:
        return self.means[:, self.effects :]

    @property
    def regressors(self) -> Floats:
        """What the other side's parameters multiply."""
        return np.hstack([np.ones((len(self.means), self.effects)), self.factors])

    @property
    def regressor_covariances(self) -> Floats:
        return self.covariances * np.outer(self.is_factor, self.is_factor)

    @property
    def precision(self) -> Floats:
        return np.linalg.inv(self.prior)

    def add_factors(self, factors: Floats) -> None:
        old, added = len(self.prior), factors.shape[1]
        self.means = np.hstack([self.means, factors])
        self.covariances = np.pad(self.covariances, ((0, 0), (0, added), (0, added)))
        self.prior = np.pad(self.prior, (0, added))
        self.prior[old:, old:] = np.diag(np.mean(factors**2, axis=0))


def squares(rows: Floats) -> Floats:
    """Each row's outer product with itself."""
    return rows[:, :, None] * rows[:, None, :]


def inner_products(first: Floats, second: Floats) -> Floats:
    """Of each array along the first axis of `first` with each of `second`."""
    return (first.reshape(len(first), -1) @ second.reshape(len(second), -1).T).astype(float)


@dataclass(frozen=True)
class Profile:
    """The terms, less the part that the random effects can take over: Frisch, Waugh and Lovell's projection.

    The factors span Θ's tangent space, so this allows for the freedom that Θ has near its fit.
    """

    remainders: Floats
    """Per term, a value per pair."""
    taken: tuple[Floats, Floats]
    """Per side, terms x nodes x parameters: the ridge regression of each term on the random effects."""
    prior_information: Floats
    information: Floats
    """About the coefficients: the Schur complement of the random effects."""

    def reach(self, step: Floats) -> Floats:
        """The most that a step in the coefficients moves any pair's η."""
        return np.abs(np.tensordot(step.astype(self.remainders.dtype), self.remainders, 1)).max()

    @staticmethod
    def of(
        grid: Grid, weights: Floats, rows: Side, columns: Side, start: "Profile | None", tolerance: float
    ) -> "Profile":
        terms, by_row, by_column = grid.regressors, columns.regressors, rows.regressors
        count, split, width = len(terms), len(by_column), len(rows.prior)
        shape = (count, split + len(by_row), width)
        precisions = np.repeat([rows.precision, columns.precision], [split, len(by_row)], axis=0)
        blocks = precisions + np.concatenate(
            [grid.sums(weights, squares(by_row), False), grid.sums(weights, squares(by_column), True)]
        )
        inverses = np.linalg.inv(blocks)

        def by_node(matrices: Floats, flat: Floats) -> Floats:
            return (matrices @ flat.reshape(shape).transpose(1, 2, 0)).transpose(2, 0, 1)

        def times_hessian(flat: Floats) -> Floats:
            product = by_node(blocks, flat)
            for own, moves in zip(product, flat.reshape(shape), strict=True):
                own[:split] += grid.sums(weights * grid.dots(by_column, moves[split:]), by_row, False)
                own[split:] += grid.sums(weights * grid.dots(moves[:split], by_row), by_column, True)
            return product.ravel()

        taken = np.zeros(shape)
        if width:
            size, guess = (taken.size,) * 2, None if start is None else np.concatenate(start.taken, axis=1)
            sums = [
                grid.sums(term * weights, table, second)
                for term in terms
                for second, table in ((False, by_row), (True, by_column))
            ]
            taken = cg(
                LinearOperator(size, times_hessian, dtype=float),
                np.concatenate(sums).ravel(),
                guess.ravel() if guess is not None and guess.shape == shape else None,
                rtol=tolerance,
                maxiter=100,
                M=LinearOperator(size, lambda flat: by_node(inverses, flat).ravel(), dtype=float),
            )[0].reshape(shape)
        remainders = terms - np.array(
            [
                grid.dots(np.hstack([own[:split], by_column]), np.hstack([by_row, own[split:]]))
                for own in taken
            ]
        )
        remainders *= grid.counts > 0
        prior_information = inner_products(taken, by_node(precisions, taken))
        information = inner_products(remainders * weights, remainders) + prior_information
        return Profile(remainders, (taken[:, :split], taken[:, split:]), prior_information, information)
