"""The model with its node effects and factors taken as random, as in Hoff's AME, for estimating β.

The bound on Θ that predicts best shrinks β with it, and lets many components fit noise. Here Θ has only the
components that stand above noise, and every variance is estimated, so no split of the links and no seed has a
say. The fit is by Gaussian variational approximation (Ormerod and Wand 2012), with a factor for each node and
side. Averaging the likelihood over that uncertainty removes the bias that so many nuisance parameters bring.
"""

import numpy as np

from linkcast.glm.families import DISPERSED_LOG, IDENTITY, LOG, Family, likeliest_shape
from linkcast.glm.inference.components import leading_components
from linkcast.glm.inference.grid import Grid
from linkcast.glm.inference.random_effects import Profile, Side, inner_products, squares, weighted_sums
from linkcast.glm.solvers.effects import BETA_RIDGE
from linkcast.glm.solvers.problem import Problem, Tick
from linkcast.numerics.arrays import Floats

MOST_COMPONENTS, _COMPONENTS_AT_ONCE = 8, 2
_SWEEPS_PER_ROUND, _MOST_ROUNDS = 3, 25
# The largest move of a coefficient in a round, in standard errors, at which the fit counts as settled.
_DRAFT_TOLERANCE, _FINAL_TOLERANCE, _CLASSICAL_TOLERANCE = 0.3, 0.03, 1e-5
# A rough profile gives a rough step, which still leads to the same fit.
_STEP_TOLERANCE = 1e-3
_LARGEST_MOVE = 2.0
_LARGEST_SPREAD = 2.0
_LEAST_VARIANCE = 1e-10


class MixedModel:
    """Coefficients are those of the grid's regressors. The variance is `dispersion` times the `family`'s."""

    def __init__(self, problem: Problem, most_rank: int) -> None:
        self.grid = grid = Grid.of(problem)
        self.family, self._asked = problem.family, problem.family
        self._most_rank = min(most_rank, MOST_COMPONENTS, problem.layout.full_rank // 5)
        # Under Poisson weights a few large counts would each get a component of their own. The mean is the
        # same under any weights, so with Θ they follow the variance that the data show. Rank 0 stays PPML.
        self._reweighs = problem.family.link == LOG and most_rank > 0
        self._is_observed = grid.observed > 0
        responses = grid.responses[self._is_observed]
        self._unit = (
            float(np.std(responses - grid.offsets[self._is_observed]) or 1)
            if self.family.link == IDENTITY
            else 1.0
        )
        self._smallest = float(np.quantile(responses[responses > 0], 0.05)) if (responses > 0).any() else 1.0
        self.rows, self.columns = (
            Side.without_factors(nodes, int(problem.node_effects), self._unit**2)
            for nodes in grid.observed.shape
        )
        self.coefficients = np.zeros(len(grid.regressors))
        self.coefficients[0] = self.family.intercept(float(responses.sum()), len(responses))
        self.ridge = (
            np.diag(np.r_[_LEAST_VARIANCE, np.full(len(grid.regressors) - 1, BETA_RIDGE)]) / self._unit**2
        )
        self.dispersion, self.clear_components = 1.0, 0
        self._spread = np.zeros_like(grid.observed)
        self._profile: Profile | None = None

    @property
    def rank(self) -> int:
        return self.rows.factors.shape[1]

    @property
    def is_classical(self) -> bool:
        return len(self.rows.prior) == 0

    def fit(self, tick: Tick) -> bool:
        """Returns whether the fit has settled."""
        self._update_noise()
        while self.rank < self._most_rank:
            self._settle(_DRAFT_TOLERANCE, tick)
            count = min(_COMPONENTS_AT_ONCE, self._most_rank - self.rank)
            weights = (
                self.grid.observed * self.family.information(self.family.mean(self.eta())) / self.dispersion
            )
            left, right, clear = leading_components(self.scores()[0], weights, self.grid.layout, count)
            # Doubtful components join too, and their prior shrinks them. A term that is correlated with Θ
            # hides part of it, which shows only once the two are fitted together.
            self.rows.add_factors(left)
            self.columns.add_factors(right)
            self.clear_components += clear
            if clear < count:
                break
        return self._settle(_CLASSICAL_TOLERANCE if self.is_classical else _FINAL_TOLERANCE, tick)

    def eta(self) -> Floats:
        rows, columns = self.rows, self.columns
        eta = np.tensordot(self.coefficients, self.grid.regressors, 1) + self.grid.offsets
        eta += rows.means @ columns.regressors.T
        return eta + columns.means[:, 0] if columns.effects else eta

    def scores(self) -> tuple[Floats, Floats]:
        """Per pair, the quasi-likelihood's slope and curvature in η, averaged over η's uncertainty.

        Two points of Gauss-Hermite quadrature make the average exact to the second order.
        """
        eta, responses = self.eta(), self.grid.responses
        low, high = (self.family.derivatives(eta + sign * self._spread, responses) for sign in (-1, 1))
        scale = self.grid.observed / (2 * self.dispersion)
        return -(low[0] + high[0]) * scale, (low[1] + high[1]) * scale

    def profile(self, tolerance: float = 1e-6) -> Profile:
        self._profile = Profile.of(
            self.grid.regressors, self.scores()[1], self.rows, self.columns, self._profile, tolerance
        )
        return self._profile

    def inflations(self, weights: Floats) -> Floats:
        """1 / (1 - leverage) of each pair in the random effects.

        Leaving a pair out adds the uncertainties of its two ends, each of which is h / (1 - h) for that end's
        own leverage h. The sum of the leverages themselves could pass 1.
        """
        source, target = (np.minimum(weights * part, 0.99) for part in self._variances_by_side())
        return 1 + source / (1 - source) + target / (1 - target)

    def pearson_dispersion(self) -> float:
        """Of the family that was asked for."""
        return self._dispersion_of(self._asked) if self._reweighs else self.dispersion

    def _settle(self, tolerance: float, tick: Tick) -> bool:
        for done in range(_MOST_ROUNDS):
            tick(self.rank / (MOST_COMPONENTS + 1))
            before, dispersion = self.coefficients, self.dispersion
            for sweep in range(_SWEEPS_PER_ROUND):
                if not self.is_classical:
                    self._update_side(self.rows, self.columns, False)
                    self._update_side(self.columns, self.rows, True)
                    self._centre()
                if sweep == 0:
                    profile = self.profile(_STEP_TOLERANCE)
                    covariance = np.linalg.inv(profile.information + self.ridge)
                self._update_coefficients(profile, covariance)
                self._update_priors(profile, covariance)
            self._update_noise()
            moves = np.abs(self.coefficients - before) / np.sqrt(np.diag(covariance))
            if done > 0 and max(moves.max(), abs(np.log(self.dispersion / dispersion))) < tolerance:
                return True
        return False

    def _update_side(self, own: Side, other: Side, second: bool) -> None:
        slopes, weights = (matrix.T if second else matrix for matrix in self.scores())
        regressors = other.regressors
        ridges = own.precision + weighted_sums(weights, other.regressor_covariances)
        own.covariances = np.linalg.inv(ridges + weighted_sums(weights, squares(regressors)))
        gradients = (slopes @ regressors)[..., None] - ridges @ own.means[..., None]
        steps = (own.covariances @ gradients)[..., 0]
        own.means = own.means + steps / self._excess(np.abs(steps @ regressors.T).max(axis=1, keepdims=True))

    def _excess(self, reach: Floats) -> Floats:
        """By how much a step must shrink, since Newton's quadratic model holds only nearby."""
        return np.maximum(reach / _LARGEST_MOVE * (self.family.link != IDENTITY), 1)

    def _centre(self) -> None:
        """Hand the factors' means to the node effects, and theirs to the intercept. η stays as it is."""
        if not self.rows.effects:
            return
        for own, other in ((self.rows, self.columns), (self.columns, self.rows)):
            centre = own.factors.mean(axis=0)
            other.means[:, 0] += other.factors @ centre
            own.means[:, 1:] -= centre
        centres = [side.means[:, 0].mean() for side in (self.rows, self.columns)]
        self.rows.means[:, 0] -= centres[0]
        self.columns.means[:, 0] -= centres[1]
        self.coefficients = self.coefficients + sum(centres) * np.eye(len(self.coefficients))[0]

    def _update_coefficients(self, profile: Profile, covariance: Floats) -> None:
        """A Newton step, with the random effects giving way as they would at their optimum."""
        slopes, weights = self.scores()
        gradient = self.grid.flat_regressors @ slopes.ravel() - self.ridge @ self.coefficients
        sides = (self.rows, self.columns)
        for own, other, taken, axes in zip(sides, sides[::-1], profile.taken, ((0, 1), (1, 0)), strict=True):
            ridges = own.precision + weighted_sums(weights.transpose(axes), other.regressor_covariances)
            pulls = slopes.transpose(axes) @ other.regressors - (ridges @ own.means[..., None])[..., 0]
            gradient -= np.tensordot(taken, pulls, 2)
        step = covariance @ gradient
        step /= self._excess(np.abs(np.tensordot(step, profile.remainders, 1)[self._is_observed]).max())
        self.coefficients = self.coefficients + step
        for side, taken in zip(sides, profile.taken, strict=True):
            side.means = side.means - np.tensordot(step, taken, 1)

    def _update_priors(self, profile: Profile, covariance: Floats) -> None:
        """A step of EM. The coefficients' own uncertainty makes it that of REML."""
        for side, taken in zip((self.rows, self.columns), profile.taken, strict=True):
            from_coefficients = np.tensordot(taken, np.tensordot(covariance, taken, 1), ((0, 1), (0, 1)))
            total = side.means.T @ side.means + side.covariances.sum(axis=0) + from_coefficients
            # A node's effect is independent of its factors. Otherwise a factor that follows an attribute
            # would take over that attribute's sender or receiver coefficient.
            side.prior = total / len(side.means) * np.equal.outer(side.is_factor, side.is_factor)
        if self.family.link != IDENTITY:
            self._spread = np.minimum(np.sqrt(np.maximum(sum(self._variances_by_side()), 0)), _LARGEST_SPREAD)

    def _variances_by_side(self) -> tuple[Floats, Floats]:
        """Of each pair's η, from its source's uncertainty and from its target's."""
        return (
            inner_products(self.rows.covariances, squares(self.columns.regressors)),
            inner_products(squares(self.rows.regressors), self.columns.covariances),
        )

    def _update_noise(self) -> None:
        if self._asked.is_bernoulli:
            return
        eta, spread = self.eta()[self._is_observed], self._spread[self._is_observed]
        responses = self.grid.responses[self._is_observed]
        if self._asked.link == DISPERSED_LOG or self._reweighs:
            # Flows are counted in their own smallest amounts, so that their unit does not matter.
            amount = self._smallest if self._reweighs else 1.0
            means, counts = self.family.mean(np.r_[eta - spread, eta + spread]), np.tile(responses, 2)
            shape = likeliest_shape(means / amount, counts / amount, np.ones(len(means)))
            self.family = Family(DISPERSED_LOG, shape * amount)
        if self._asked.link != DISPERSED_LOG:
            self.dispersion = self._dispersion_of(self.family)

    def _dispersion_of(self, family: Family) -> float:
        """Pearson's, with each residual corrected for the freedom that the random effects use."""
        means = self.family.mean(self.eta())
        inflations = self.inflations(self.grid.observed * self.family.information(means) / self.dispersion)
        least = _LEAST_VARIANCE * (self._smallest if family.counts else self._unit**2)
        variances = np.maximum(family.variance(means), least if family.counts else _LEAST_VARIANCE)
        total = np.sum(((self.grid.responses - means) ** 2 * inflations / variances)[self._is_observed])
        freedom = self.grid.observed.sum() - len(self.coefficients) * self.grid.layout.listings
        return max(float(total / max(freedom, 1)), least)
