"""In a directed network: the link back, and short walks told apart by the direction of each step."""

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Csr, Floats
from linkcast.numerics.products import entries
from linkcast.rerank.features.group import Blocks, FeatureGroup, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import THREE_STEPS, TWO_STEPS, on_log_scale, short_walk_counts


class DirectedPaths(FeatureGroup):
    name = "directed_paths"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return {} if survey.graph.layout.directed else None

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        nodes, pivots = graph.nodes, graph.pivots

        def walks(first: Csr, middle: Csr | None, last: Csr) -> Floats:
            counts = on_log_scale(short_walk_counts(graph, batch, first, middle, last))
            return counts[[TWO_STEPS] if middle is None else [TWO_STEPS, THREE_STEPS]]

        # Walks spread from the pivot. If that is the target, they follow each link against its direction.
        turn = -1 if batch.incoming else 1
        own_ahead, own_behind = (pivots.outgoing, pivots.incoming)[::turn]
        ahead, behind = (nodes.outgoing, nodes.incoming)[::turn]
        yield "reverse_link", entries(own_behind, batch.pivots, batch.others)[None]
        onward, backward = walks(own_ahead, behind, behind), walks(own_behind, ahead, ahead)
        same_targets = walks(pivots.outgoing, None, nodes.outgoing)
        same_sources = walks(pivots.incoming, None, nodes.incoming)
        yield "directed_paths", np.concatenate([onward, backward, same_targets, same_sources])
