"""The mixed model of a large network, by stochastic EM, at a cost in proportion to the links and the nodes.

Each round has all the links, and a new sample of the non-links. With one sample for all rounds, the random
effects would fit the luck of its draw. They are not averaged over, but drawn, by Langevin steps (Welling and
Teh 2011), since a variational fit misses a quarter of the factors' variance where nodes have few links. So a
`Side` holds a draw as its means, and no covariances.
"""

import numpy as np

from linkcast.glm.families import IDENTITY, Family
from linkcast.glm.inference.grid_sampling import GridSampler
from linkcast.glm.inference.mixed_model import LEAST_VARIANCE, MixedModel
from linkcast.glm.inference.random_effects import Profile, squares
from linkcast.glm.solvers.problem import Problem, Tick
from linkcast.numerics.arrays import Floats

# Non-links per link: in a round, and for the errors, which rest on one sample.
_PER_LINK, _PER_LINK_AT_LAST = 2.5, 5
# How much of a Newton step each round takes. Long steps travel, and short ones draw from the right posterior.
_DRAFT_PACES = (0.6,) * 8
_LONG_PACES, _SHORT_PACES = (0.5,) * 16, (0.35,) * 6 + (0.2,) * 24
# Where rounds are cheap there are more, at both ends.
_MOST_FURTHER_ROUNDS, _FURTHER_WORK, _SHORTEST_PACE = 48, 800_000, 0.15
# Variances grow slowly in a clustered network. The long steps are repeated until they no longer do.
_SETTLED_GROWTH, _MOST_REPEATS, _SETTLING_WORK = 1.04, 10, 1_600_000
# The estimate is the mean of the last rounds. Neighbouring rounds are alike, so its error is that of batches.
_BATCHES, _ROUNDS_A_BATCH = 5, 4
# Under a curved link, steps of finite length bias a coefficient by about this share, however many the links.
_BIAS = 0.015
_ROUNDS_AFTER_PROFILE, _STEP_TOLERANCE = 34, 0.03
_ROUNDS_PER_NOISE, _RUNAWAY_VARIANCE = 4, 100


class SampledMixedModel(MixedModel):
    _PROFILE_TOLERANCE = 3e-3

    def __init__(self, problem: Problem, most_rank: int) -> None:
        # The draws are the same in every fit, so that the seed has no say in the coefficients.
        self._rng, intercept = np.random.default_rng(0), problem.null_model().intercept
        self._sampler = GridSampler(problem, self._rng)
        grid = self._sampler.draw(lambda some: np.full_like(some.counts, intercept), _PER_LINK)
        self._curvatures: dict[bool, Floats] = {}
        further = min(max(_FURTHER_WORK // problem.size - len(_DRAFT_PACES), 0), _MOST_FURTHER_ROUNDS) // 2
        self._long_paces = _LONG_PACES[:1] * further + _LONG_PACES
        self._short_paces = _SHORT_PACES + (_SHORTEST_PACE,) * further
        self._repeats = min(_SETTLING_WORK // (problem.size * len(_LONG_PACES)), _MOST_REPEATS)
        super().__init__(problem, grid, most_rank)

    def _settle(self, is_final: bool, tick: Tick) -> bool:
        paces = [*self._long_paces, *self._short_paces] if is_final else [*_DRAFT_PACES]
        aims, variances, repeats = [], [self._variance], self._repeats * is_final
        for done, pace in enumerate(paces):
            tick(self._progress)
            if done in (0, len(paces) - _ROUNDS_AFTER_PROFILE):
                profile = self.profile(_STEP_TOLERANCE)
                covariance = np.linalg.inv(profile.information + self.ridge)
            # All gradients are taken before any step, or one would see a sample that another has just fitted.
            self.grid = self._sampler.draw(self.eta, _PER_LINK)
            if done % _ROUNDS_PER_NOISE == 1:
                self._update_noise()
            slopes, weights = self.scores()
            pulls = [self._pulls(slopes, weights, second) for second in self._sides]
            step = covariance @ self._gradient(profile, slopes, pulls)
            step /= max(pace * self._leap(step, weights, profile), 1)
            aims.append(self.coefficients + step)
            moves = [
                self._langevin_step(second, weights, pulls[second], pace, done) for second in self._sides
            ]
            for side, move in zip((self.rows, self.columns), moves, strict=False):
                side.means = side.means + move
            self._centre()
            self._move(pace * step, profile)
            self._update_priors(profile, covariance)
            variances.append(self._variance)
            is_last_long = repeats and done + 1 == len(paces) - len(self._short_paces)
            if is_last_long and variances[-1] > _SETTLED_GROWTH * variances[-1 - len(_LONG_PACES)]:
                paces[done + 1 : done + 1], repeats = _LONG_PACES, repeats - 1
        if is_final:
            batches = np.reshape(aims[-_BATCHES * _ROUNDS_A_BATCH :], (_BATCHES, _ROUNDS_A_BATCH, -1)).mean(
                axis=1
            )
            self._move(batches.mean(axis=0) - self.coefficients, profile)
            bias = _BIAS * self.coefficients * (self.family.link != IDENTITY)
            self.own_error = np.cov(batches.T) / _BATCHES + np.diag(bias**2)
        self.grid = self._sampler.draw(self.eta, _PER_LINK_AT_LAST if is_final else _PER_LINK)
        return all(side.prior[:1, :1].sum() < _RUNAWAY_VARIANCE * self._unit**2 for side in self._ends(False))

    @property
    def _variance(self) -> float:
        return float(np.trace(self.rows.prior) + np.trace(self.columns.prior))

    def _leap(self, step: Floats, weights: Floats, profile: Profile) -> float:
        """The curvature along a step of the coefficients, over what it was when they were profiled."""
        by_source, by_target = (np.tensordot(step, taken, 1) for taken in profile.taken)
        moves = np.tensordot(step.astype(weights.dtype), self.grid.regressors, 1)
        moves -= self.grid.dots(
            np.hstack([by_source, self.rows.regressors]), np.hstack([self.columns.regressors, by_target])
        )
        return float(weights @ moves**2 / (step @ (profile.information + self.ridge) @ step + 1e-300))

    def _langevin_step(self, second: bool, weights: Floats, pulls: Floats, pace: float, done: int) -> Floats:
        """It keeps a normal posterior as it is. Its metric is of earlier rounds, or it would be biased."""
        own, other = self._ends(second)
        curvatures = self.grid.sums(weights, squares(other.regressors), second)
        earlier = self._curvatures[second] if done else curvatures
        self._curvatures[second] = earlier + max(pace / 3, 1 / (done + 1)) * (curvatures - earlier)
        metric = earlier + own.precision
        noise = np.linalg.cholesky(metric) @ self._rng.normal(size=(*pulls.shape, 1))
        drift, noise = np.linalg.solve(metric, np.dstack([pace * pulls, noise])).transpose(2, 0, 1)
        reach = 1.5 * np.sqrt(drift**2 @ np.mean(other.regressors**2, axis=0))
        move = drift / self._excess(reach[:, None]) + np.sqrt(pace * (2 - pace)) * noise
        # Where the curvature has leapt since, the step would overshoot.
        now, before = (
            np.einsum("ni,nij,nj->n", move, each, move) for each in (curvatures + own.precision, metric)
        )
        return move / np.maximum(pace * now / before, 1)[:, None]

    def _dispersion_of(self, family: Family) -> float:
        """A ratio of sums, since Pearson's sum of ratios is ruled by the rare links of unlikely pairs."""
        if family.shape:
            # The shape was fitted for this dispersion.
            return self._smallest
        grid, means = self.grid, self.family.mean(self.eta(self.grid)).astype(float)
        found = grid.counts @ (grid.responses - means) ** 2 / (grid.counts @ family.variance(means))
        return max(float(found), LEAST_VARIANCE * self._unit**2 * (not family.counts))
