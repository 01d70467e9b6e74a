"""Walks through dislikes: what was liked by those who liked, or disliked, what this node disliked."""

from typing import Self

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Csr, Floats, canonical
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.end_traits import end_traits
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.walks import THREE_STEPS, TWO_STEPS, on_log_scale, short_walk_counts

# The three steps from the source, each through a like, a dislike, or either.
_LIKE, _DISLIKE, _EITHER = range(3)
_WALKS = (
    (_DISLIKE, _LIKE, _LIKE),
    (_LIKE, _LIKE, _DISLIKE),
    (_DISLIKE, _DISLIKE, _LIKE),
    (_EITHER, _EITHER, _EITHER),
)


class Dislikes(FeatureGroup):
    name = "dislikes"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return {} if len(survey.snapshot.dislikes) else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)

        def steps() -> list[Csr]:
            sent, received = evidence.layout.matrices(evidence.snapshot.dislikes, 1.0)
            return _steps(evidence.graph.nodes.either, canonical(sent.maximum(received)))

        self._steps = ByEnd.known(evidence.index("dislike_steps", steps))
        self._traits = ByEnd.known(_traits(self._steps.nodes))
        self._damping = np.maximum(np.diff(self._steps.nodes[_EITHER].indptr), 1) ** -0.5

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, steps = (
            super().with_new(evidence, new),
            _steps(evidence.graph.pivots.either, new.dislikes.matrix()),
        )
        group._steps, group._traits = self._steps.with_new(steps), self._traits.with_new(_traits(steps))
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph, own, steps = self.evidence.graph, self._steps.pivots, self._steps.nodes
        rows = [THREE_STEPS] if graph.layout.bipartite else [TWO_STEPS, THREE_STEPS]

        def view(by_target: bool) -> Floats:
            walks = (walk if by_target == batch.incoming else walk[::-1] for walk in _WALKS)
            counts = (
                short_walk_counts(graph, batch, own[a], steps[b], steps[c], self._damping)
                for a, b, c in walks
            )
            return np.concatenate([on_log_scale(found)[rows] for found in counts])

        traits = end_traits(self._traits.pivots, self._traits.nodes, batch, graph.layout.symmetric)
        yield "dislikes", np.concatenate([from_source(graph.layout, view), *traits])


def _steps(likes: Csr, dislikes: Csr) -> list[Csr]:
    return [likes, dislikes, canonical(likes.maximum(dislikes))]


def _traits(steps: list[Csr]) -> Floats:
    """nodes x traits: the number of dislikes, and their share."""
    likes, dislikes = (np.diff(steps[kind].indptr) for kind in (_LIKE, _DISLIKE))
    return np.column_stack([np.log1p(dislikes), (dislikes + 1) / (likes + dislikes + 2)]).astype(np.float32)
