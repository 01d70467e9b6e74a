"""For a node with no link: whether the nodes that it resembles have the other end in the asked relation."""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.products import sparse_dots
from linkcast.rerank.features.group import CandidateRequest, RelationGroup
from linkcast.rerank.features.resembling_nodes import Borrowed, ResemblingNodes
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import End, at_slots


class RelationResemblance(ResemblingNodes, RelationGroup):
    """It has the settings of the group of any link."""

    name = "kind_resemblance"
    _HEIGHT = 6

    def _of_placed(self, batch: PairBatch, by_target: bool, borrowed: Borrowed, places: Ints) -> list[Floats]:
        assert batch.relations is not None
        graph, placed = self.relations.graph, self._placed[not by_target]
        nodes, roles = batch.ends[by_target], 2 * batch.relations + np.int32(graph.role(0, by_target))
        # The slots of a new node are not the network's.
        is_known = by_target != batch.incoming or self.relations.pivots is graph.nodes
        slots = (
            End(graph.nodes, self.relations.factors.nodes, nodes, roles).slots
            if is_known
            else np.full_like(nodes, -1)
        )
        sums = [
            sparse_dots(graph.holders, table, np.maximum(slots, 0), rows) * (slots >= 0)
            for table, rows in (each.of(batch, not by_target) for each in placed.weights)
        ]
        counts = at_slots(graph.nodes.slots.counts, slots)
        return self._lifts(sums, counts, borrowed.rests[places], by_target)

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        return []
