"""Each end's own position: its degree, its neighbours' degrees, its clustering and its component."""

import numpy as np

from linkcast.network.archive import Record
from linkcast.rerank.end_traits import end_traits
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup
from linkcast.rerank.pair_batch import PairBatch


class Degrees(FeatureGroup):
    name = "degrees"

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        # Derived here they take all cores, and in the first thread that needs them only one.
        self._traits = evidence.graph.traits

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        traits = end_traits(graph.pivot_traits, self._traits, batch, graph.layout.symmetric)
        yield "degrees", np.concatenate(traits)
