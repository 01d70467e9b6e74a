"""One side's node effects and factors as random effects, and what the two sides can explain of a term."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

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


def weighted_sums(weights: Floats, matrices: Floats) -> Floats:
    return np.tensordot(weights, matrices, 1)


def inner_products(first: Floats, second: Floats) -> Floats:
    """Of each matrix of `first` with each of `second`."""
    return np.tensordot(first, second, ((1, 2), (1, 2)))


@dataclass(frozen=True)
class Profile:
    """The terms, less the part that the random effects can take over: Frisch, Waugh and Lovell's projection.

    The factors span Θ's tangent space, so this allows for the freedom that Θ has near its fit.
    """

    remainders: Floats
    """terms x sources x targets."""
    taken: tuple[Floats, Floats]
    """Per side, terms x nodes x parameters: the ridge regression of each term on the random effects."""
    prior_information: Floats
    information: Floats
    """About the coefficients: the Schur complement of the random effects."""

    @staticmethod
    def of(
        terms: Floats, weights: Floats, rows: Side, columns: Side, start: "Profile | None", tolerance: float
    ) -> "Profile":
        by_row, by_column = columns.regressors, rows.regressors
        count, split, width = len(terms), len(weights), len(rows.prior)
        shape = (count, sum(weights.shape), width)
        precisions = np.repeat([rows.precision, columns.precision], weights.shape, axis=0)
        blocks = precisions + np.concatenate(
            [weighted_sums(weights, squares(by_row)), weighted_sums(weights.T, squares(by_column))]
        )
        inverses = np.linalg.inv(blocks)

        def by_node(matrices: Floats, flat: Floats) -> Floats:
            return (matrices @ flat.reshape(shape).transpose(1, 2, 0)).transpose(2, 0, 1)

        def across(weights: Floats, own: Floats, other: Floats, moves: Floats) -> Floats:
            sums = weighted_sums(weights, moves.transpose(1, 0, 2)[..., None] * own[:, None, None, :])
            return np.einsum("itab,ia->tib", sums, other)

        def times_hessian(flat: Floats) -> Floats:
            moves, product = flat.reshape(shape), by_node(blocks, flat)
            product[:, :split] += across(weights, by_row, by_column, moves[:, split:])
            product[:, split:] += across(weights.T, by_column, by_row, moves[:, :split])
            return product.ravel()

        weighted, taken = terms * weights, np.zeros(shape)
        if width:
            size, guess = (taken.size,) * 2, None if start is None else np.concatenate(start.taken, axis=1)
            taken = cg(
                LinearOperator(size, times_hessian, dtype=float),
                np.concatenate([weighted @ by_row, weighted.transpose(0, 2, 1) @ by_column], axis=1).ravel(),
                guess.ravel() if guess is not None and guess.shape == shape else None,
                rtol=tolerance,
                maxiter=100,
                M=LinearOperator(size, lambda flat: by_node(inverses, flat).ravel(), dtype=float),
            )[0].reshape(shape)
        remainders = terms - taken[:, :split] @ by_row.T - by_column @ taken[:, split:].transpose(0, 2, 1)
        prior_information = inner_products(taken, by_node(precisions, taken))
        information = inner_products(remainders * weights, remainders) + prior_information
        return Profile(remainders, (taken[:, :split], taken[:, split:]), prior_information, information)
