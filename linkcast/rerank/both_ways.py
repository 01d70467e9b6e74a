"""Features that ask what one end of a pair makes of the other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats, Ints
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch

Table = TypeVar("Table")


@dataclass(frozen=True)
class ByEnd(Generic[Table]):
    """Something with a row per node, and the same for the pivots, which differs only if they are new."""

    nodes: Table
    pivots: Table

    @staticmethod
    def known(table: Table) -> "ByEnd[Table]":
        return ByEnd(table, table)

    def with_new(self, table: Table) -> "ByEnd[Table]":
        return ByEnd(self.nodes, table)

    def of(self, batch: PairBatch, target: bool) -> tuple[Table, Ints]:
        """The table and the rows of the batch's sources, or of its targets."""
        return (self.pivots, batch.pivots) if target == batch.incoming else (self.nodes, batch.others)


def from_source(layout: Layout, view: Callable[[bool], Floats]) -> Floats:
    """The source's view of the target, which is `view(False)`; `view(True)` is the target's of the source.

    Where the ends have no roles, it is the lesser and the greater of both views.
    """
    if not layout.symmetric:
        return view(False)
    one, other = view(False), view(True)
    return np.concatenate([np.minimum(one, other), np.maximum(one, other)])


def from_both(graph: Graph, batch: PairBatch, view: Callable[[bool], Floats]) -> Floats:
    """Both views. Where the ends have no roles, that of the end with fewer links comes first."""
    one, other = view(False), view(True)
    if not graph.layout.symmetric:
        return np.concatenate([one, other])
    excess = graph.pivots.degrees[batch.pivots] - graph.nodes.degrees[batch.others]
    swapped = np.where(excess == 0, one > other, (excess > 0) != batch.incoming)
    return np.concatenate([np.where(swapped, other, one), np.where(swapped, one, other)])
