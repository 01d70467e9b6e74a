"""Links and non-links that stand for all observed pairs, with a fit's derivatives on them."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem
from linkcast.network import Pairs
from linkcast.network.pair_space import joined
from linkcast.numerics.arrays import Floats
from linkcast.numerics.products import entries

MOST_LINKS = 500_000
_NON_LINKS = 200_000
# Without a coefficient to find, a tenth as many pairs do.
_THINNING_WITHOUT_TERMS = 10


@dataclass(frozen=True)
class PairSample:
    pairs: Pairs
    """Valued by how many pairs each stands for."""
    responses: Floats
    regressors: Floats
    """The constant, then each free term."""
    means: Floats
    slopes: Floats

    @staticmethod
    def of(problem: Problem, glm: Glm) -> "PairSample":
        """The sample is the same for every seed."""
        thinning, links = 1 if problem.design.free else _THINNING_WITHOUT_TERMS, problem.responses
        some = links[:: len(links) * thinning // MOST_LINKS + 1]
        pairs = replace(some, values=np.full(len(some), len(links) / max(len(some), 1)))
        if not problem.listed_only:
            rng, ones = (
                np.random.default_rng(0),
                problem.response_matrices[0] if problem.has_only_ones else None,
            )
            listed = joined(links, problem.unobserved) if ones is None else problem.unobserved
            pairs = joined(pairs, problem.layout.other_pairs(listed, _NON_LINKS // thinning, rng, ones))
        return PairSample._at(problem, glm, pairs, np.pad(some.values, (0, len(pairs) - len(some))))

    def reversed(self, problem: Problem, glm: Glm) -> "PairSample":
        """The other direction of each pair. One that is unobserved stands for no pair."""
        ends = self.pairs.targets, self.pairs.sources
        if problem.listed_only:
            observed = entries(problem.layout.matrices(problem.responses, 1.0)[0], *ends)
        else:
            observed = (1 - entries(problem.unobserved_matrices[0], *ends)) * problem.layout.fits(*ends)
        responses = entries(problem.response_matrices[0], *ends).astype(float)
        return PairSample._at(problem, glm, Pairs(*ends, self.pairs.values * observed), responses)

    @staticmethod
    def _at(problem: Problem, glm: Glm, pairs: Pairs, responses: Floats) -> "PairSample":
        covariates = problem.design.pairs(pairs.sources, pairs.targets)
        eta = glm.eta(pairs.sources, pairs.targets, covariates)
        regressors = np.vstack([np.ones(len(pairs)), covariates[problem.design.free]])
        slopes = problem.family.derivatives(eta, responses)[0]
        return PairSample(pairs, responses, regressors, problem.family.mean(eta), slopes)
