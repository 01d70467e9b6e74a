"""From a snapshot to its likelihood, and from there to a fitted GLM by the solver that suits it.

    maximise the log-likelihood over Θ and β,  subject to  rank Θ ≤ s  and  ‖Θ‖_* ≤ R

This is the paper's estimator (8), its computable stand-in for the rank-constrained (5). With `rank=unbounded`
it is the convex relaxation (6), and with `rank=0` the classical GLM.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.families import BINARY_FAMILIES, COUNT_FAMILIES, Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.exact import solve_exact
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.glm.solvers.sampled import solve_sampled
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions

# The exact solver's cost grows with the pairs, and the sampled solver's with the links. The exact one is for
# small networks, for those of middle size that are not very sparse, and for dense ones.
_QUICK_PAIRS, _AFFORDABLE_PAIRS = 500_000, 2_500_000
_SPARSE_PAIRS_PER_LINK, _DENSE_PAIRS_PER_LINK = 250, 30
# Whoever asks for the convex estimator or the classical GLM wants its one exact optimum, and will wait.
_MOST_EXACT_PAIRS_ON_REQUEST = 25_000_000

MOST_SAMPLED_RANK = 256

_DRAFT_TOLERANCE, _FINAL_TOLERANCE, _CLASSICAL_TOLERANCE = 1e-3, 1e-5, 1e-9
_USUAL_PASSES, _MOST_PASSES, _LINK_VISITS = 14, 100, 2_000_000
_FEWEST_STIFF_PASSES = 24


def choose_solver(layout: Layout, links: int, options: FitOptions) -> Literal["exact", "sampled"]:
    if options.solver != "auto":
        return options.solver
    limits = [
        _QUICK_PAIRS,
        min(_AFFORDABLE_PAIRS, _SPARSE_PAIRS_PER_LINK * links),
        _DENSE_PAIRS_PER_LINK * links,
    ]
    if options.rank in (0, "unbounded"):
        limits.append(_MOST_EXACT_PAIRS_ON_REQUEST)
    return "exact" if layout.cell_count <= max(limits) else "sampled"


def rank_bound(layout: Layout, options: FitOptions, solver: str) -> int:
    """The rank asked for, or the largest that the tuner tries."""
    if options.rank == "unbounded":
        return layout.full_rank if solver == "exact" else min(layout.full_rank, MOST_SAMPLED_RANK)
    return min(layout.full_rank, EFFORTS[options.effort].rank if options.rank is None else options.rank)


def responses_of(snapshot: Snapshot, options: FitOptions, memory: float | None) -> Pairs:
    """The links as the likelihood takes them. `memory` is the tuned half-life, as in `Snapshot.half_life`."""
    links, family = snapshot.links, options.family
    half_life = snapshot.half_life(options.half_life, memory)
    if family in BINARY_FAMILIES and (snapshot.question.timed or (links.values != 1).any()):
        links = replace(links, values=snapshot.freshness(half_life))
    elif family in COUNT_FAMILIES and snapshot.question.timed:
        events = snapshot.liked_events
        sizes = np.abs(events.weights)
        left, given = (
            np.bincount(events.link_numbers, w, len(links))
            for w in (sizes * snapshot.decays(half_life), sizes)
        )
        links = replace(links, values=np.maximum(links.values, 0) * left / np.maximum(given, 1e-300))
    return links


@dataclass(frozen=True)
class Estimator:
    options: FitOptions
    design: Design
    solver: Literal["exact", "sampled"]
    rng: np.random.Generator
    shape: float | None = None
    """The negative binomial's, once it is fitted."""

    def drawing(self, rng: np.random.Generator) -> "Estimator":
        return replace(self, rng=rng)

    def problem(self, snapshot: Snapshot, memory: float | None) -> Problem:
        problem = Problem(
            snapshot.layout,
            Family.of(self.options, self.shape),
            self.design,
            responses_of(snapshot, self.options, memory),
            snapshot.unobserved,
            self.options.node_effects,
        )
        if problem.has_only_ones:
            # The features need these very matrices.
            problem.indexes.get("responses", lambda: snapshot.adjacency)
        return problem

    def is_hurried(self, problem: Problem) -> bool:
        """Whether the problem is so large that its fits make the fewest passes that the effort allows."""
        effort = EFFORTS[self.options.effort]
        return effort.fewest_passes * problem.size > effort.link_visits

    def solve(
        self, problem: Problem, setting: Setting, start: Glm | None, tick: Tick, final: bool = False
    ) -> Solution:
        """`start` must not have seen a link that `problem` hides. Only a `final` fit has full precision."""
        warm = start is not None and start.rank > 0
        start = start or problem.null_model()
        size, effort = problem.size, EFFORTS[self.options.effort]
        passes = np.clip(_LINK_VISITS / size, _USUAL_PASSES, _MOST_PASSES)
        if not final:
            passes = np.sqrt(passes * _USUAL_PASSES)
        if warm or not final:
            passes = min(passes, max(effort.link_visits / size, effort.fewest_passes))
        if problem.is_stiff:
            passes = max(passes, _FEWEST_STIFF_PASSES * (1 + final))
        elif warm or (setting.rank == 0 and not final):
            passes /= 2
        if self.solver == "sampled" or problem.listed_only:
            return solve_sampled(problem, setting, start, int(passes), self.rng, tick)
        if problem.is_stiff and 0 < setting.rank <= MOST_SAMPLED_RANK:
            # The exact solver has one step size, which the largest counts keep so short that a draft would
            # stall where it starts. The sampled one scales each row's step, and brings it near the optimum.
            start = solve_sampled(
                problem, setting, start, _FEWEST_STIFF_PASSES, self.rng, lambda _: tick(0)
            ).glm
        tolerance = _FINAL_TOLERANCE if setting.rank else _CLASSICAL_TOLERANCE
        return solve_exact(problem, setting, start, tolerance if final else _DRAFT_TOLERANCE, self.rng, tick)


def untuned_setting(estimator: Estimator, problem: Problem) -> Setting:
    """What the options fix, with the penalty at the noise level where they fix no radius."""
    options = estimator.options
    return Setting(
        rank=rank_bound(problem.layout, options, estimator.solver),
        radius=options.nuclear_norm,
        penalty=problem.noise_level() if options.nuclear_norm is None else 0.0,
        l1=0.0 if options.l1 == "auto" else options.l1,
        node_ridge=problem.typical_count,
    )
