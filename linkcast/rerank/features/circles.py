"""How far each shared neighbour belongs to the two ends' own circles.

One whose other links stay among them says more than one who merely knows both (Cannistraci, Alanis-Lobato and
Ravasi 2013).
"""

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.rerank.features.group import Blocks, FeatureGroup, Survey
from linkcast.rerank.pair_batch import PairBatch

# These bound the work for a pair. A neighbour with more links than this belongs to no one's circle.
_LARGEST_DEGREE, _MOST_READ = 300, 16


class Circles(FeatureGroup):
    name = "circles"
    on_trial = True

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return None if survey.graph.layout.bipartite else {}

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        with scratch(graph.layout.size) as marks:
            found = _circles(
                rows_of(graph.pivots.either), rows_of(graph.nodes.either), batch.pivots, batch.others,
                marks.view(np.uint8),
            )  # fmt: skip
        yield "shared_neighbours", np.log(found + np.float32(0.003))


@kernel
def _circles(own: Rows, graph: Rows, pivots: Ints, others: Ints, marks: Ints) -> Floats:
    """A node's mark has a bit for being the pivot's neighbour, and one for being the other end's."""
    (own_starts, own_nodes, _), (starts, nodes, _) = own, graph
    found, shared = np.zeros((5, len(pivots)), np.float32), np.empty(len(starts), np.int32)
    for pair in range(len(pivots)):
        pivot, other = pivots[pair], others[pair]
        mine, theirs = (
            own_nodes[own_starts[pivot] : own_starts[pivot + 1]],
            nodes[starts[other] : starts[other + 1]],
        )
        if pair == 0 or pivots[pair - 1] != pivot:
            for node in mine:
                marks[node] = 1
        count = 0
        for node in theirs:
            if marks[np.uint32(node)]:
                degree = starts[node + 1] - starts[node]
                found[4, pair] = max(found[4, pair], 1 / degree)
                shared[count] = node
                count += degree <= _LARGEST_DEGREE
        if count:
            for node in theirs:
                marks[np.uint32(node)] |= 2
            step, inner, crossed, covered = (count + _MOST_READ - 1) // _MOST_READ, 0.0, 0.0, 0.0
            spread = 0.0
            for via in shared[:count:step]:
                with_pivot = with_other = with_both = 0
                for place in range(np.uint64(starts[via]), np.uint64(starts[via + 1])):
                    mark = marks[np.uint32(nodes[place])]
                    with_pivot, with_other = with_pivot + (mark & 1), with_other + (mark >> 1)
                    with_both += mark == 3
                degree, product = starts[via + 1] - starts[via], (with_pivot + 1) * (with_other + 1)
                inner, crossed = inner + with_both / degree, crossed + product / degree**2
                covered = max(covered, (with_pivot + with_other - with_both + 2) / degree)
                spread += product / degree
            found[0, pair], found[1, pair], found[2, pair] = step * inner, step * crossed, covered
            found[3, pair] = step * spread / np.sqrt(len(mine) * len(theirs))
            for node in theirs:
                marks[np.uint32(node)] &= 1
        if pair == len(pivots) - 1 or pivots[pair + 1] != pivot:
            for node in mine:
                marks[node] = 0
    return found
