"""Random walks of four steps and more: all that joins most pairs in a grid or a tree-like network."""

import numpy as np

from linkcast.network.archive import Record, require
from linkcast.numerics.jit import rows_of, scratch
from linkcast.numerics.top_k_kernels import best_by_long_walks
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import long_walk_counts, long_walk_steps

# Walks of these lengths are summed into one feature each.
_LENGTH_RANGES = ((4, 4), (5, 5), (6, 6), (7, 7), (8, 9), (10, 13), (14, 21))
_MOST_STEPS_PER_NODE, _MOST_STEPS = 200_000, 1.5e9
_PROBES, _CANDIDATES = 16, 40


class LongPaths(FeatureGroup):
    name = "long_paths"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        """Walks grow until they have reached half the network, or cost too much from one node or from all."""
        graph = survey.graph
        linked = np.flatnonzero(graph.nodes.degrees)
        probes, settings = linked[:: len(linked) // _PROBES + 1], None
        for _, length in _LENGTH_RANGES:
            steps = long_walk_steps(graph, probes, length) / len(probes)
            if steps.sum() > min(_MOST_STEPS_PER_NODE, _MOST_STEPS / graph.layout.size):
                break
            settings = {"longest": length, "candidates": _CANDIDATES * (length > 4)}
            if length > 4 and steps[-1] > graph.nodes.either.nnz / 2:
                break
        return settings

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._longest = int(settings["longest"])
        require(any(self._longest == high for _, high in _LENGTH_RANGES), "walk length")
        self._candidates = int(settings.get("candidates", 0))
        require(0 <= self._candidates <= _CANDIDATES, "candidates")

    def values(self, batch: PairBatch) -> Blocks:
        counts = long_walk_counts(self.evidence.graph, batch, self._longest)
        sums = [sum(counts[low - 1 : high]) for low, high in _LENGTH_RANGES if high <= self._longest]
        yield "longer_paths", np.log(np.array(sums) + np.float32(1e-6))

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if not self._candidates:
            return []
        graph = self.evidence.graph
        with scratch(2 * graph.layout.size) as sums:
            found = best_by_long_walks(
                wanted.pivots, rows_of(graph.pivots.either), rows_of(graph.nodes.either), graph.damping,
                graph.hubs, rows_of(wanted.barred), wanted.allowed, self._longest,
                int(wanted.widen * self._candidates), sums.reshape(2, -1),
            )  # fmt: skip
        return [PairBatch(*found, wanted.incoming)]
