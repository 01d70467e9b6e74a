"""Each node's look-alikes: the few nodes that share the most partners with it.

Two nodes are as alike as the cosine of their rows of links, in which a partner weighs its degree^-1/2 and a
hub nothing. Keeping only each node's best makes the table linear in the nodes (Deshpande and Karypis 2004).
"""

from dataclasses import dataclass

import numpy as np

from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, position_type
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import Rows, kernel, prefetch_row, rows_of, scratch
from linkcast.numerics.paging import concatenated
from linkcast.numerics.sparse_rows import row_sums
from linkcast.numerics.threads import slices
from linkcast.numerics.top_k_kernels import best_cosines
from linkcast.rerank.both_ways import ByEnd
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch

_MOST_KEPT, _FEWEST_KEPT, _CELLS = 64, 16, 16_000_000
_ROWS_AT_ONCE = 1024
# A binary search costs about as much as reading this many entries in a row.
_SEARCH_COST = 12


@dataclass(frozen=True)
class Role:
    """The nodes as sources, or as targets. Without directions the two are the same."""

    links: Csr
    """A row of partners per node."""
    holders: Csr
    """Its transpose."""
    weights: Floats
    """Of each node as a partner."""
    lengths: Floats
    """Of the weighted rows."""

    @staticmethod
    def of(graph: Graph, target: bool) -> "Role":
        links, holders = graph.nodes.links(target), graph.nodes.links(not target)

        def derive() -> tuple[Floats, Floats]:
            weights = np.where(graph.hubs, 0, np.maximum(np.diff(holders.indptr), 1) ** -0.5)
            return weights, _lengths(links, weights)

        return Role(links, holders, *graph.indexes.get(f"role as target: {target}", derive))

    def look_alikes(self, nodes: Ints | None = None) -> Csr:
        """Cosines, in a row for each node or for each of `nodes`."""
        nodes = np.arange(len(self.lengths), dtype=np.int32) if nodes is None else nodes
        return self._best(self.links, nodes, self.lengths, known=True)

    def look_alikes_of_new(self, links: Csr) -> Csr:
        rows = np.arange(links.shape[0], dtype=np.int32)
        return self._best(links, rows, _lengths(links, self.weights), known=False)

    def _best(self, links: Csr, rows: Ints, lengths: Floats, known: bool) -> Csr:
        size, inverses = len(self.lengths), 1 / self.lengths
        kept = int(np.clip(_CELLS // size, _FEWEST_KEPT, _MOST_KEPT))

        def some(part: slice) -> tuple[Ints, Ints, Floats]:
            with scratch(size) as sums:
                return best_cosines(
                    rows[part], rows_of(links), rows_of(self.holders), self.weights, lengths, inverses, known,
                    kept, sums,
                )  # fmt: skip

        pieces, about = slices(max(len(rows), 1), _ROWS_AT_ONCE), [links.indptr, self.holders.indptr, rows]
        parts = in_blocks("look-alikes", about, some, pieces, size_of(links))
        counts, columns, cosines = map(concatenated, zip(*parts, strict=True))
        starts = np.r_[0, np.cumsum(counts)].astype(position_type(len(columns)))
        return canonical(Csr((cosines, columns, starts), (len(rows), size)))


def _lengths(links: Csr, weights: Floats) -> Floats:
    return np.sqrt(np.maximum(row_sums(links, weights), 1e-9))


def among_partners(graph: Graph, tables: ByEnd[Csr], batch: PairBatch, by_target: bool) -> Floats:
    """One end's partners in the other end's row of `tables`: their sum, sum of cubes, most and least.

    The partners are the source's, or with `by_target` the target's.
    """
    links = ByEnd(graph.nodes.links(by_target), graph.pivots.links(by_target)).of(batch, by_target)[0]
    table = tables.of(batch, not by_target)[0]
    own, theirs = (links, table) if by_target == batch.incoming else (table, links)
    return row_products(own, theirs, batch.pivots, batch.others)


def row_products(own: Csr, theirs: Csr, pivots: Ints, others: Ints) -> Floats:
    """The products of two rows' entries: their sum, sum of cubes, most and least."""
    with scratch(own.shape[1]) as spread:
        return _products(rows_of(own), rows_of(theirs), pivots, others, spread)


@kernel
def _products(own: Rows, theirs: Rows, pivots: Ints, others: Ints, spread: Floats) -> Floats:
    """Both ways of reading go by rising column, so the sums are the same whichever end is the pivot."""
    (own_starts, own_nodes, own_values), (starts, nodes, values) = own, theirs
    found = np.empty((4, len(pivots)), np.float32)
    for pair in range(len(pivots)):
        pivot, start, stop = pivots[pair], starts[others[pair]], starts[others[pair] + 1]
        entries = range(own_starts[pivot], own_starts[pivot + 1])
        if pair == 0 or pivots[pair - 1] != pivot:
            for entry in entries:
                spread[own_nodes[entry]] = own_values[entry]
        upcoming = starts[others[min(pair + 2, len(others) - 1)]]
        prefetch_row(nodes, upcoming)
        prefetch_row(values, upcoming)
        total = cubes = most = least = 0.0
        if stop - start > _SEARCH_COST * len(entries):
            for entry in entries:
                place = start + np.searchsorted(nodes[start:stop], own_nodes[entry])
                if place < stop and nodes[place] == own_nodes[entry]:
                    value = spread[own_nodes[entry]] * values[place]
                    total, cubes = total + value, cubes + value * value * value
                    most, least = max(most, value), min(least, value)
        else:
            for place in range(np.uint64(start), np.uint64(stop)):
                value = spread[np.uint32(nodes[place])] * values[place]
                total, cubes = total + value, cubes + value * value * value
                most, least = max(most, value), min(least, value)
        found[0, pair], found[1, pair], found[2, pair], found[3, pair] = total, cubes, most, least
        if pair == len(pivots) - 1 or pivots[pair + 1] != pivot:
            for entry in entries:
                spread[own_nodes[entry]] = 0
    return found
