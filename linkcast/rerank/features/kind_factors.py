"""Stage 1's verdict on a kind of link: Θ_k from each end, as it is and against that end's likely answers."""

import numpy as np

from linkcast.network.pair_space import numbers
from linkcast.rerank.features.group import Blocks, KindGroup, Wanted
from linkcast.rerank.kind_scan import best_by_factors
from linkcast.rerank.pair_batch import PairBatch

_CANDIDATES, _MOST_SCANNED = 40, 50_000


class KindFactors(KindGroup):
    name = "kind_factors"

    def values(self, batch: PairBatch) -> Blocks:
        source, target = self.kinds.ends(batch)
        (forward, forward_total), (back, back_total) = (
            self.kinds.theta(source, target),
            self.kinds.theta(target, source),
        )
        shares = np.array([forward - forward_total, back - back_total])
        yield (
            "kind_factors",
            np.concatenate([[forward, back], np.maximum(shares, -20), -np.logaddexp(0, -shares).clip(max=6)]),
        )

    def candidates(self, wanted: Wanted) -> list[PairBatch]:
        """Of a large side, only the nodes with the most links of the kind are looked at."""
        assert wanted.kind is not None
        graph = self.kinds.graph
        side = graph.layout.side(not wanted.incoming)
        if len(side) <= _MOST_SCANNED:
            others = numbers(side)
        else:
            slots = graph.slots_in(graph.role(wanted.kind, not wanted.incoming))[:_MOST_SCANNED]
            others = np.sort(graph.nodes.owners[slots])
        return [best_by_factors(self.kinds, wanted, others, _CANDIDATES)]
