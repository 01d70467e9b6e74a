"""The pairs that a mixed model is fitted to: all of them as a dense matrix, or a weighted list.

A value per pair has the shape of `responses`. A table has a row per source, or per target, of the layout.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from linkcast.glm.solvers.problem import Problem
from linkcast.network.pair_space import Layout, numbers, span
from linkcast.numerics.arrays import Csr, Floats, Ints
from linkcast.numerics.jit import vector_kernel
from linkcast.numerics.products import dense_dots

# The work grows with the pairs times the terms, and the work that needs no term is like that of a few more.
_MOST_CELLS, TERMS_OF_OVERHEAD = 6_000_000, 10


@dataclass(frozen=True)
class Grid(ABC):
    """Unless the network is bipartite, a pair comes in both its orders, even without directions."""

    layout: Layout
    responses: Floats
    counts: Floats
    """How many pairs each stands for, which is 0 outside the likelihood."""
    regressors: Floats
    """The constant, then each term whose coefficient is free."""
    offsets: Floats

    @abstractmethod
    def dots(self, by_source: Floats, by_target: Floats) -> Floats:
        """Per pair, the inner product of its ends' rows."""

    @abstractmethod
    def sums(self, values: Floats, table: Floats, second: bool) -> Floats:
        """Per source, or with `second` per target: the rows of its other ends, weighted by `values`."""

    @abstractmethod
    def turned(self, values: Floats) -> Floats:
        """Those of each pair's other order. Leading axes stay as they are."""

    @abstractmethod
    def matrix(self, values: Floats) -> Floats | LinearOperator: ...

    def flat(self, values: Floats) -> Floats:
        """With all axes but the first as one."""
        return values.reshape(len(values), values[:1].size)

    def each(self, totals: Floats) -> Floats:
        """Of one of the pairs that each stands for."""
        return totals / np.where(self.counts > 0, self.counts, 1)


def is_dense_affordable(problem: Problem) -> bool:
    cells = len(problem.layout.sources) * len(problem.layout.targets)
    return cells * (len(problem.design) + TERMS_OF_OVERHEAD) <= _MOST_CELLS


def regressors_and_offsets(problem: Problem, terms: Floats) -> tuple[Floats, Floats]:
    design = problem.design
    pinned = np.array([*design.pinned.values()], terms.dtype)
    regressors = np.concatenate([np.ones((1, *terms.shape[1:]), terms.dtype), terms[design.free]])
    return regressors, np.tensordot(pinned, terms[[*design.pinned]], 1)


class DenseGrid(Grid):
    @staticmethod
    def of(problem: Problem) -> "DenseGrid":
        layout = problem.layout
        sources, targets = numbers(layout.sources), numbers(layout.targets)

        def dense(matrices: tuple[Csr, Csr]) -> Floats:
            return matrices[0][span(layout.sources), span(layout.targets)].toarray().astype(float)

        if problem.listed_only:
            counts = dense(layout.matrices(problem.responses, 1.0))
        else:
            counts = (sources[:, None] != targets) * (1 - dense(problem.unobserved_matrices))
            counts.flat[layout.ruled_out(sources, targets)] = 0
        regressors, offsets = regressors_and_offsets(
            problem, problem.design.tile(sources, targets).astype(float)
        )
        return DenseGrid(layout, dense(problem.response_matrices), counts, regressors * counts, offsets)

    def dots(self, by_source: Floats, by_target: Floats) -> Floats:
        return self.flat(by_source) @ self.flat(by_target).T

    def sums(self, values: Floats, table: Floats, second: bool) -> Floats:
        return np.tensordot(values.T if second else values, table, 1)

    def turned(self, values: Floats) -> Floats:
        return values.swapaxes(-1, -2)

    def matrix(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class ListedGrid(Grid):
    """In float32. Where there are two orders, the second half of the pairs is the first half turned."""

    rows: Ints
    columns: Ints

    def dots(self, by_source: Floats, by_target: Floats) -> Floats:
        left, right = self._single(by_source), self._single(by_target)
        return dense_dots(left, right, np.ones(left.shape[1], np.float32), self.rows, self.columns)

    def sums(self, values: Floats, table: Floats, second: bool) -> Floats:
        own, others = (self.columns, self.rows) if second else (self.rows, self.columns)
        found = np.zeros((len(self.layout.side(second)), *table.shape[1:]), np.float32)
        _add_rows(values.astype(np.float32, copy=False), own, others, self._single(table), self.flat(found))
        return found.astype(float)

    def turned(self, values: Floats) -> Floats:
        return np.roll(values, len(self.rows) // 2, axis=-1)

    def matrix(self, values: Floats) -> LinearOperator:
        shape = len(self.layout.sources), len(self.layout.targets)
        return aslinearoperator(sparse.coo_array((values.astype(float), (self.rows, self.columns)), shape))

    def _single(self, table: Floats) -> Floats:
        return np.ascontiguousarray(self.flat(table), np.float32)


@vector_kernel
def _add_rows(values: Floats, own: Ints, others: Ints, table: Floats, found: Floats) -> None:
    for pair in range(len(values)):
        value, row, other = values[pair], np.uint32(own[pair]), np.uint32(others[pair])
        for k in range(table.shape[1]):
            found[row, k] += value * table[other, k]
