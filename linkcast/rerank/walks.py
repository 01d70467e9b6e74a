"""Counts of the walks between the pairs of a batch, for the features and the baselines."""

import numpy as np

from linkcast.numerics.arrays import Csr, Floats, Ints, Mask
from linkcast.numerics.jit import Rows, rows_of, scratch
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walk_kernels import LANES, POWERS, long_walks, long_walks_abreast, short_walks

# Added before the logarithm so that no walk at all is not -∞. Each is about half of the least that one walk
# adds: for each power of the two-step walks, then of the three-step walks.
_FLOORS = np.array([0.5, 0.02, 1e-3, 0.5, 2e-3, 1e-5], np.float32)[:, None]
# In a network this small, long walks soon reach most nodes, and it is quicker to step from all at once.
_MOST_STEPS_ABREAST = 400_000


# The rows of `short_walk_counts` that are damped by the root of the degree.
TWO_STEPS, THREE_STEPS = 1, 4


def short_walk_counts(
    graph: Graph, batch: PairBatch, first: Csr, middle: Csr | None, last: Csr, damping: Floats | None = None,
    end_hubs: tuple[Mask, Mask] | None = None,
) -> Floats:  # fmt: skip
    """See `walk_kernels.short_walks`; without `middle`, only the walks of two steps.

    `end_hubs` runs over the rows of `first` and of `last`, where those are not the graph's own.
    """
    short_only, other_hubs = end_hubs or (graph.pivot_hubs, graph.hubs)
    short_only = np.ones(first.shape[0], bool) if middle is None else short_only
    size = graph.layout.size
    with scratch(size + (size + 1) * 2 * POWERS) as memory:
        return short_walks(
            rows_of(first),
            rows_of(last if middle is None else middle),
            rows_of(last),
            graph.damping if damping is None else damping,
            graph.hubs,
            short_only,
            other_hubs,
            batch.pivots,
            batch.others,
            memory[:size].view(np.uint32),
            memory[size:].reshape(-1, 2 * POWERS),
        )


def on_log_scale(short_counts: Floats) -> Floats:
    return np.log(short_counts + _FLOORS)


def long_walk_counts(graph: Graph, batch: PairBatch, longest: int) -> Floats:
    """See `walk_kernels.long_walks`."""
    if (graph.nodes.either.nnz + graph.layout.size) * longest <= _MOST_STEPS_ABREAST and len(batch) >= LANES:
        runs = np.flatnonzero(np.diff(batch.pivots, prepend=-1, append=-1))
        if len(runs) > LANES // 4:
            return long_walks_abreast(*_long_walk_inputs(graph, batch), runs, longest)
    return _long_walks(graph, batch, longest)[0]


def long_walk_steps(graph: Graph, pivots: Ints, longest: int) -> Floats:
    """For each length, the steps that the walks from these pivots take."""
    return _long_walks(graph, PairBatch(pivots, pivots), longest)[1]


def _long_walks(graph: Graph, batch: PairBatch, longest: int) -> tuple[Floats, Floats]:
    with scratch(2 * graph.layout.size) as state:
        return long_walks(*_long_walk_inputs(graph, batch), longest, state.reshape(2, -1))


def _long_walk_inputs(graph: Graph, batch: PairBatch) -> tuple[Rows, Rows, Floats, Mask, Mask, Ints, Ints]:
    links = rows_of(graph.pivots.either), rows_of(graph.nodes.either)
    return *links, graph.damping, graph.hubs, graph.pivot_hubs, batch.pivots, batch.others
