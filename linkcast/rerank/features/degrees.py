"""Each end's own position: its degree, its neighbours' degrees, its clustering and its component."""

import numpy as np

from linkcast.rerank.end_traits import end_traits
from linkcast.rerank.features.group import Blocks, FeatureGroup
from linkcast.rerank.pair_batch import PairBatch


class Degrees(FeatureGroup):
    name = "degrees"

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        traits = end_traits(graph.pivot_traits, graph.traits, batch, graph.layout.symmetric)
        yield "degrees", np.concatenate(traits)
