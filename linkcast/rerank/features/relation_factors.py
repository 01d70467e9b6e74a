"""Stage 1's verdict on a relation: Θ_k from each end, as it is and against that end's likely answers."""

import numpy as np

from linkcast.network.pair_space import numbers
from linkcast.rerank.features.group import Blocks, CandidateRequest, RelationGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_scan import best_by_factors

_CANDIDATES, _MOST_SCANNED = 40, 50_000


class RelationFactors(RelationGroup):
    name = "kind_factors"

    def values(self, batch: PairBatch) -> Blocks:
        source, target = self.relations.ends(batch)
        (forward, forward_total), (back, back_total) = (
            self.relations.theta(source, target),
            self.relations.theta(target, source),
        )
        shares = np.array([forward - forward_total, back - back_total])
        yield (
            "kind_factors",
            np.concatenate([[forward, back], np.maximum(shares, -20), -np.logaddexp(0, -shares).clip(max=6)]),
        )

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        """Of a large side, only the nodes with the most links of the relation are looked at."""
        assert wanted.relation is not None
        graph = self.relations.graph
        side = graph.layout.side(not wanted.incoming)
        if len(side) <= _MOST_SCANNED:
            others = numbers(side)
        else:
            slots = graph.slots_in(graph.role(wanted.relation, not wanted.incoming))[:_MOST_SCANNED]
            others = np.sort(graph.nodes.owners[slots])
        return [best_by_factors(self.relations, wanted, others, _CANDIDATES)]
