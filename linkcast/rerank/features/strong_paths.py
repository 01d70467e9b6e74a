"""Walks of two and three steps, each step valued by its link's weight and recency."""

from linkcast.network.archive import Record, require
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import on_log_scale, short_walk_counts

# The walks that are damped by degree. The undamped ones add little to the plain counts.
_DAMPED = [1, 2, 4, 5]


class StrongPaths(FeatureGroup):
    name = "strong_paths"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return None if survey.graph.nodes.strengths is None else {}

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        require(evidence.graph.nodes.strengths is not None, "weights")

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        own, strengths = graph.pivots.strengths, graph.nodes.strengths
        assert own is not None and strengths is not None
        walks = short_walk_counts(graph, batch, own, strengths, strengths, graph.strength_damping)
        yield "strong_paths", on_log_scale(walks)[_DAMPED]
