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
from linkcast.glm.inference.random_effects import Profile, Side, squares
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
LEAST_VARIANCE = 1e-10


class MixedModel:
    """Coefficients are those of the grid's regressors. The variance is `dispersion` times the `family`'s."""

    _PROFILE_TOLERANCE = 1e-6

    def __init__(self, problem: Problem, grid: Grid, most_rank: int) -> None:
        self.grid, self.pair_count = grid, problem.observed_count
        self.family, self._asked = problem.family, problem.family
        self._most_rank = min(most_rank, MOST_COMPONENTS, problem.layout.full_rank // 5)
        # Under Poisson weights a few large counts would each get a component of their own. The mean is the
        # same under any weights, so with Θ they follow the variance that the data show. Rank 0 stays PPML.
        self._reweighs = problem.family.link == LOG and most_rank > 0
        self._unit, counts = 1.0, grid.counts.ravel().astype(float)
        if self.family.link == IDENTITY:
            variance = np.cov((grid.responses - grid.offsets).ravel(), aweights=counts, bias=True)
            self._unit = float(np.sqrt(variance)) or 1.0
        positive = grid.responses[(grid.responses > 0) & (grid.counts > 0)]
        self._smallest = float(np.quantile(positive, 0.05)) if len(positive) else 1.0
        self.rows, self.columns = (
            Side.without_factors(len(nodes), int(problem.node_effects), self._unit**2)
            for nodes in (grid.layout.sources, grid.layout.targets)
        )
        self.coefficients = np.zeros(len(grid.regressors))
        self.coefficients[0] = self.family.intercept(float(counts @ grid.responses.ravel()), counts.sum())
        self.ridge = (
            np.diag(np.r_[LEAST_VARIANCE, np.full(len(grid.regressors) - 1, BETA_RIDGE)]) / self._unit**2
        )
        self.dispersion, self.clear_components = 1.0, 0
        self.own_error = np.zeros_like(self.ridge)
        """What the way of fitting adds to the coefficients' covariance."""
        self._spread: Floats | None = None
        self._profile: Profile | None = None

    @property
    def rank(self) -> int:
        return self.rows.factors.shape[1]

    @property
    def is_classical(self) -> bool:
        return len(self.rows.prior) == 0

    @property
    def _sides(self) -> tuple[bool, ...]:
        """Whether it is the second, for each side with random effects."""
        return () if self.is_classical else (False, True)

    @property
    def _progress(self) -> float:
        return self.rank / (MOST_COMPONENTS + 1)

    def fit(self, tick: Tick) -> bool:
        """Returns whether the fit has settled."""
        self._update_noise()
        while self.rank < self._most_rank:
            self._settle(False, tick)
            count = min(_COMPONENTS_AT_ONCE, self._most_rank - self.rank)
            weights = self._information(self.family.mean(self.eta(self.grid)))
            left, right, clear = leading_components(self.grid, self.scores()[0], weights, count)
            # Doubtful components join too, and their prior shrinks them. A term that is correlated with Θ
            # hides part of it, which shows only once the two are fitted together.
            self.rows.add_factors(left)
            self.columns.add_factors(right)
            self.clear_components += clear
            if clear < count:
                break
        return self._settle(True, tick)

    def eta(self, grid: Grid) -> Floats:
        rows, columns = self.rows, self.columns
        eta = np.tensordot(self.coefficients.astype(grid.counts.dtype), grid.regressors, 1) + grid.offsets
        by_source = np.hstack([rows.means, rows.regressors[:, : rows.effects]])
        return eta + grid.dots(by_source, np.hstack([columns.regressors, columns.means[:, : rows.effects]]))

    def scores(self) -> tuple[Floats, Floats]:
        """Per pair, the quasi-likelihood's slope and curvature in η, averaged over η's uncertainty."""
        derivatives = [self.family.derivatives(eta, self.grid.responses) for eta in self._points()]
        scale = self.grid.counts / (len(derivatives) * self.dispersion)
        slopes, curvatures = (sum(each) * scale for each in zip(*derivatives, strict=True))
        return -slopes, curvatures

    def profile(self, tolerance: float | None = None) -> Profile:
        self._profile = Profile.of(
            self.grid,
            self.scores()[1],
            self.rows,
            self.columns,
            self._profile,
            tolerance or self._PROFILE_TOLERANCE,
        )
        return self._profile

    def inflations(self, weights: Floats) -> Floats:
        """1 / (1 - leverage) of each pair in the random effects.

        Leaving a pair out adds the uncertainties of its two ends, each of which is h / (1 - h) for that end's
        own leverage h. The sum of the leverages themselves could pass 1.
        """
        source, target = (
            np.minimum(self.grid.each(weights) * part, 0.99) for part in self._variances_by_side()
        )
        return 1 + source / (1 - source) + target / (1 - target)

    def pearson_dispersion(self) -> float:
        """Of the family that was asked for."""
        return self._dispersion_of(self._asked) if self._reweighs else self.dispersion

    def _settle(self, is_final: bool, tick: Tick) -> bool:
        tolerance = _CLASSICAL_TOLERANCE if self.is_classical else _FINAL_TOLERANCE
        for done in range(_MOST_ROUNDS):
            tick(self._progress)
            before, dispersion = self.coefficients, self.dispersion
            for sweep in range(_SWEEPS_PER_ROUND):
                for second in self._sides:
                    self._update_side(second)
                self._centre()
                if sweep == 0:
                    profile = self.profile(_STEP_TOLERANCE)
                    covariance = np.linalg.inv(profile.information + self.ridge)
                slopes, weights = self.scores()
                pulls = [self._pulls(slopes, weights, second) for second in self._sides]
                self._move(covariance @ self._gradient(profile, slopes, pulls), profile)
                self._update_priors(profile, covariance)
            self._update_noise()
            moves = np.abs(self.coefficients - before) / np.sqrt(np.diag(covariance))
            largest = max(moves.max(), abs(np.log(self.dispersion / dispersion)))
            if done > 0 and largest < (tolerance if is_final else _DRAFT_TOLERANCE):
                return True
        return False

    def _update_side(self, second: bool) -> None:
        (own, other), (slopes, weights) = self._ends(second), self.scores()
        moments = squares(other.regressors) + other.regressor_covariances
        own.covariances = np.linalg.inv(own.precision + self.grid.sums(weights, moments, second))
        steps = (own.covariances @ self._pulls(slopes, weights, second)[..., None])[..., 0]
        own.means = own.means + steps / self._excess(
            np.abs(steps @ other.regressors.T).max(axis=1, keepdims=True)
        )

    def _points(self) -> list[Floats]:
        """Two points of Gauss-Hermite quadrature make an average over η exact to the second order."""
        eta = self.eta(self.grid)
        return [eta] if self._spread is None else [eta - self._spread, eta + self._spread]

    def _ends(self, second: bool) -> tuple[Side, Side]:
        return (self.columns, self.rows) if second else (self.rows, self.columns)

    def _pulls(self, slopes: Floats, weights: Floats, second: bool) -> Floats:
        """The gradient in each node's parameters."""
        own, other = self._ends(second)
        ridges = own.precision
        if other.covariances.any():
            ridges = ridges + self.grid.sums(weights, other.regressor_covariances, second)
        return self.grid.sums(slopes, other.regressors, second) - (ridges @ own.means[..., None])[..., 0]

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

    def _gradient(self, profile: Profile, slopes: Floats, pulls: list[Floats]) -> Floats:
        """In the coefficients, with the random effects giving way as they would at their optimum."""
        gradient = self.grid.flat(self.grid.regressors) @ slopes.ravel() - self.ridge @ self.coefficients
        return gradient - sum(np.tensordot(*each, 2) for each in zip(profile.taken, pulls, strict=False))

    def _move(self, step: Floats, profile: Profile) -> None:
        step = step / self._excess(profile.reach(step))
        self.coefficients = self.coefficients + step
        for side, taken in zip((self.rows, self.columns), profile.taken, strict=True):
            side.means = side.means - np.tensordot(step, taken, 1)

    def _update_priors(self, profile: Profile, covariance: Floats) -> None:
        """A step of EM. The coefficients' own uncertainty makes it that of REML."""
        for side, taken in zip((self.rows, self.columns), profile.taken, strict=True):
            from_coefficients = np.tensordot(taken, np.tensordot(covariance, taken, 1), ((0, 1), (0, 1)))
            total = side.means.T @ side.means + side.covariances.sum(axis=0) + from_coefficients
            # A node's effect is independent of its factors. Otherwise a factor that follows an attribute
            # would take over that attribute's sender or receiver coefficient.
            side.prior = total / len(side.means) * np.equal.outer(side.is_factor, side.is_factor)
        if self.family.link != IDENTITY and self.rows.covariances.any():
            self._spread = np.sqrt(np.clip(sum(self._variances_by_side()), 0, _LARGEST_SPREAD**2))

    def _variances_by_side(self) -> tuple[Floats, Floats]:
        """Of each pair's η, from its source's uncertainty and from its target's."""
        return (
            self.grid.dots(self.rows.covariances, squares(self.columns.regressors)),
            self.grid.dots(squares(self.rows.regressors), self.columns.covariances),
        )

    def _update_noise(self) -> None:
        if self._asked.is_bernoulli:
            return
        if self._asked.link == DISPERSED_LOG or self._reweighs:
            grid, points = self.grid, self._points()
            eta, responses, counts = (
                np.array(values, float)[:, grid.counts > 0].ravel()
                for values in (points, [grid.responses] * len(points), [grid.counts] * len(points))
            )
            # Flows are counted in their own smallest amounts, so that their unit does not matter.
            amount = self._smallest if self._reweighs else 1.0
            shape = likeliest_shape(self.family.mean(eta) / amount, responses / amount, counts)
            self.family = Family(DISPERSED_LOG, shape * amount)
        if self._asked.link != DISPERSED_LOG:
            self.dispersion = self._dispersion_of(self.family)

    def _information(self, means: Floats) -> Floats:
        return self.grid.counts * self.family.information(means) / self.dispersion

    def _dispersion_of(self, family: Family) -> float:
        """Pearson's, with each residual corrected for the freedom that the random effects use."""
        grid, means = self.grid, self.family.mean(self.eta(self.grid)).astype(float)
        least = LEAST_VARIANCE * (self._smallest if family.counts else self._unit**2)
        variances = np.maximum(family.variance(means), least if family.counts else LEAST_VARIANCE)
        squared = (grid.responses - means) ** 2 * self.inflations(self._information(means)) / variances
        freedom = grid.counts.sum(dtype=float) - len(self.coefficients) * grid.layout.listings
        return max(float(np.sum((squared * grid.counts)[grid.counts > 0]) / max(freedom, 1)), least)
