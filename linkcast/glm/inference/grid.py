"""A problem as dense matrices, with a row per source and a column per target."""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.solvers.problem import Problem
from linkcast.network.pair_space import Layout, numbers, span
from linkcast.numerics.arrays import Csr, Floats

# The work grows with the pairs times the terms, and the work that needs no term is like that of a few more.
_MOST_CELLS, _TERMS_OF_OVERHEAD = 6_000_000, 10


@dataclass(frozen=True)
class Grid:
    """An undirected network has each pair twice."""

    layout: Layout
    responses: Floats
    observed: Floats
    """1 for a pair that is in the likelihood, else 0."""
    regressors: Floats
    """The constant, then each term whose coefficient is free."""
    offsets: Floats

    @staticmethod
    def is_affordable(problem: Problem) -> bool:
        cells = len(problem.layout.sources) * len(problem.layout.targets)
        return cells * (len(problem.design) + _TERMS_OF_OVERHEAD) <= _MOST_CELLS

    @staticmethod
    def most_nodes(terms: int) -> int:
        return int(np.sqrt(_MOST_CELLS / (terms + _TERMS_OF_OVERHEAD)))

    @staticmethod
    def of(problem: Problem) -> "Grid":
        layout, design = problem.layout, problem.design
        sources, targets = numbers(layout.sources), numbers(layout.targets)

        def dense(matrices: tuple[Csr, Csr]) -> Floats:
            return matrices[0][span(layout.sources), span(layout.targets)].toarray().astype(float)

        if problem.listed_only:
            observed = dense(layout.matrices(problem.responses, 1.0))
        else:
            observed = (sources[:, None] != targets) * (1 - dense(problem.unobserved_matrices))
            observed.flat[layout.ruled_out(sources, targets)] = 0
        terms = design.tile(sources, targets).astype(float)
        offsets = np.tensordot(list(design.pinned.values()), terms[list(design.pinned)], 1)
        regressors = np.concatenate([np.ones((1, *observed.shape)), terms[design.free]])
        return Grid(layout, dense(problem.response_matrices), observed, regressors * observed, offsets)

    @property
    def flat_regressors(self) -> Floats:
        return self.regressors.reshape(len(self.regressors), -1)
