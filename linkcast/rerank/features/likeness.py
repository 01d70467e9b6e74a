"""How like each end is to the other end's partners, by the cosine of their rows of Θ.

Θ_ij weighs a user's links as a whole. A few items very like the one in question say more than that average.
"""

from typing import Self

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Floats, Ints, unit_rows
from linkcast.numerics.jit import Rows, prefetch_row, rows_of, vector_kernel
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch

_MOST_PARTNERS, _AHEAD = 128, 4


class Likeness(FeatureGroup):
    name = "likeness"
    on_trial = True

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return {} if survey.options.rank != 0 else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._directions = [ByEnd.known(table) for table in evidence.directions]

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, glm = super().with_new(evidence, new), evidence.glm
        directions = unit_rows(glm.right if new.incoming else glm.left)
        group._directions = [known.with_new(directions) for known in self._directions]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph

        def view(by_target: bool) -> Floats:
            own, owners = ByEnd(graph.nodes.links(by_target), graph.pivots.links(by_target)).of(
                batch, by_target
            )
            directions = self._directions[not by_target]
            asked, nodes = directions.of(batch, not by_target)
            return _likeness(rows_of(own), directions.nodes, asked, owners, nodes)

        yield "likeness", from_both(graph, batch, view)


@vector_kernel
def _likeness(links: Rows, known: Floats, asked: Floats, owners: Ints, nodes: Ints) -> Floats:
    """Of the cosines between a node and an owner's partners: the largest, the top three, a soft count.

    A hub's partners are sampled evenly.
    """
    starts, partners, _ = links
    found, cosines = np.zeros((3, len(owners)), np.float32), np.empty(_MOST_PARTNERS, np.float32)
    for pair in range(len(owners)):
        begin, end, node = starts[owners[pair]], starts[owners[pair] + 1], np.uint32(nodes[pair])
        step = max((end - begin + _MOST_PARTNERS - 1) // _MOST_PARTNERS, 1)
        read = (end - begin + step - 1) // step
        prefetch_row(partners, starts[owners[min(pair + 2, len(owners) - 1)]])
        for place in range(read):
            if place + _AHEAD < read:
                prefetch_row(known, partners[begin + (place + _AHEAD) * step])
            partner, total = np.uint32(partners[begin + place * step]), np.float32(0)
            for k in range(known.shape[1]):
                total += asked[node, k] * known[partner, k]
            cosines[place] = total
        first = second = third = count = np.float32(0)
        for place in range(read):
            cosine = cosines[place]
            third = max(third, min(second, cosine))
            second, first = max(second, min(first, cosine)), max(first, cosine)
            square = max(cosine, np.float32(0)) * cosine
            count += square * square * square
        found[0, pair], found[1, pair] = first, (first + second + third) / np.float32(3)
        found[2, pair] = np.log(step * count + np.float32(0.01))
    return found
