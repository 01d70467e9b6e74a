"""Stage 1's own verdict: Θ_ij, and the node effects a_i + b_j."""

from linkcast.rerank.features.group import Blocks, FeatureGroup
from linkcast.rerank.pair_batch import PairBatch


class LowRank(FeatureGroup):
    name = "low_rank"

    def values(self, batch: PairBatch) -> Blocks:
        yield "low_rank", self.evidence.glm.theta(*batch.ends)[None]
        yield "node_effects", self.evidence.glm.node_effects(*batch.ends)[None]
