"""Counts of the walks between the pairs of a batch, for the features and the baselines."""

import numpy as np

from linkcast.numerics.arrays import Csr, Floats
from linkcast.numerics.jit import rows_of, scratch
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walk_kernels import POWERS, long_walks, short_walks

# Added before the logarithm so that no walk at all is not -∞. Each is about half of the least that one walk
# adds: for each power of the two-step walks, then of the three-step walks.
_FLOORS = np.array([0.5, 0.02, 1e-3, 0.5, 2e-3, 1e-5], np.float32)[:, None]


def short_walk_counts(
    graph: Graph, batch: PairBatch, first: Csr, middle: Csr | None, last: Csr, damping: Floats | None = None
) -> Floats:
    """See `walk_kernels.short_walks`; without `middle`, only the walks of two steps."""
    short_only = np.ones(first.shape[0], bool) if middle is None else graph.pivot_hubs
    with scratch(graph.layout.size * 2 * POWERS) as state:
        return short_walks(
            rows_of(first),
            rows_of(last if middle is None else middle),
            rows_of(last),
            graph.damping if damping is None else damping,
            graph.hubs,
            short_only,
            batch.pivots,
            batch.others,
            state.reshape(-1, 2 * POWERS),
        )


def on_log_scale(short_counts: Floats) -> Floats:
    return np.log(short_counts + _FLOORS)


def long_walk_counts(graph: Graph, batch: PairBatch, longest: int) -> tuple[Floats, Floats]:
    """See `walk_kernels.long_walks`."""
    with scratch(2 * graph.layout.size) as state:
        return long_walks(
            rows_of(graph.pivots.either),
            rows_of(graph.nodes.either),
            graph.damping,
            graph.hubs,
            graph.pivot_hubs,
            batch.pivots,
            batch.others,
            longest,
            state.reshape(2, -1),
        )
