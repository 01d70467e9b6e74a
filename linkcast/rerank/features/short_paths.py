"""Walks of two and of three steps between the ends, whatever their links' directions and weights."""

from linkcast.rerank.features.group import Blocks, FeatureGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walk_kernels import POWERS
from linkcast.rerank.walks import on_log_scale, short_walk_counts


class ShortPaths(FeatureGroup):
    name = "short_paths"

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        either = graph.nodes.either
        walks = on_log_scale(short_walk_counts(graph, batch, graph.pivots.either, either, either))
        yield "shared_neighbours", walks[:POWERS]
        yield "three_step_paths", walks[POWERS:]
