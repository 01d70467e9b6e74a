"""Candidate generation for a list, where there are too many nodes to score them all.

They are the best by short walks, by Θ and node effects, and by what each group of features offers. Every
search is bounded, so a list costs about the same in a network of any size.
"""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.network.pair_space import numbers, span
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, pair_keys
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import rows_of, scratch
from linkcast.numerics.products import dense_dots
from linkcast.numerics.threads import in_parallel, slices
from linkcast.numerics.top_k_kernels import best_by_walks, best_columns, best_listed
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features.group import CandidateRequest
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch

# Candidates from each source for a list of ten.
_BY_TWO_STEPS, _BY_THREE_STEPS, _BY_THETA = 80, 40, 30
_MOST_CLUSTERS, _SHORTLIST = 256, 200
_SCAN_CELLS, _SHORTLIST_CELLS = 2**22, 2**24


@dataclass(frozen=True)
class Retriever:
    """Candidates by Θ and the node effects, in one direction."""

    glm: Glm
    clusters: Ints
    """Nodes whose factors point the same way share a shortlist of the others that Θ favours."""
    shortlists: Ints

    @staticmethod
    def of(glm: Glm, graph: Graph, incoming: bool) -> "Retriever":
        name = f"shortlists of targets: {incoming}"
        return Retriever(glm, *graph.indexes.get(name, lambda: _shortlists(glm, graph, incoming)))

    def candidates(self, wanted: CandidateRequest) -> PairBatch:
        glm, listed = self.glm, self.shortlists[self.clusters[wanted.pivots]]
        batch = PairBatch(np.repeat(wanted.pivots, listed.shape[1]), listed.ravel(), wanted.incoming)
        merits = dense_dots(glm.left, glm.right, glm.signs, *batch.ends) + glm.node_effects(*batch.ends)
        return wanted.best_among(wanted.pivots, listed, merits.reshape(listed.shape), _BY_THETA)


def union(batches: list[PairBatch], incoming: bool) -> PairBatch:
    """Each pair once, sorted by pivot and then by the other node."""
    keys = np.sort(np.concatenate([batch_keys(batch) for batch in batches]))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return PairBatch((keys >> 32).astype(np.int32), keys.astype(np.int32), incoming)


def batch_keys(batch: PairBatch) -> Ints:
    return pair_keys(batch.pivots, batch.others)


def walk_candidates(
    graph: Graph, pivots: Ints, known: Csr, allowed: Mask, widen: float, incoming: bool
) -> PairBatch:
    two, three = (
        (0, _BY_TWO_STEPS + _BY_THREE_STEPS) if graph.layout.bipartite else (_BY_TWO_STEPS, _BY_THREE_STEPS)
    )
    with scratch(2 * graph.layout.size) as sums:
        found = best_by_walks(
            pivots, rows_of(graph.pivots.either), rows_of(graph.nodes.either), graph.damping, graph.hubs,
            rows_of(known), allowed, int(widen * two), int(widen * three), sums.reshape(2, -1),
        )  # fmt: skip
    return PairBatch(*found, incoming)


def scan_candidates(
    scorer: Scorer, side: range, pivots: Ints, known: Csr, allowed: Mask, count: int, incoming: bool
) -> PairBatch:
    """Each pivot's `count` best by the GLM's η, from a look at every node of the other `side`."""
    glm, design, others = scorer.glm, scorer.design, numbers(side)
    own, table, effects = _oriented(glm, incoming)
    found = []
    for part in slices(len(pivots), max(1, _SCAN_CELLS // (len(side) * (1 + len(design))))):
        rows = pivots[part]
        merits = (own[rows] * glm.signs) @ table[span(side)].T + effects[span(side)]
        if len(design):
            tile = design.tile(others, rows).transpose(0, 2, 1) if incoming else design.tile(rows, others)
            merits += np.tensordot(glm.beta.astype(np.float32), tile, 1)
        with scratch(len(allowed)) as marks:
            found.append(
                PairBatch(*best_listed(rows, others[None], merits, rows_of(known), allowed, count, marks))
            )
    return union(found, incoming)


def _oriented(glm: Glm, incoming: bool) -> tuple[Floats, Floats, Floats]:
    """The pivots' factors, and the others' factors and effects."""
    return (glm.right, glm.left, glm.sender) if incoming else (glm.left, glm.right, glm.receiver)


def _shortlists(glm: Glm, graph: Graph, incoming: bool) -> tuple[Ints, Ints]:
    """Spherical k-means on a sample of the pivots' factors, then an exact scan for each centre."""
    own, table, effects = _oriented(glm, incoming)
    pivots, others = graph.layout.side(incoming), graph.layout.side(not incoming)
    count = max(1, min(_MOST_CLUSTERS, len(pivots) // 16))
    sample = own[pivots.start : pivots.stop : max(1, len(pivots) // (40 * count))]
    centres = sample[np.linspace(0, len(sample) - 1, count).astype(int)]

    def nearest(rows: Floats) -> Ints:
        directions = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), np.float32(1e-12))
        parts = in_parallel(
            lambda part: np.argmax(rows[part] @ directions.T, axis=1), slices(len(rows), 2048)
        )
        return np.concatenate(list(parts))

    for _ in range(4):
        members = nearest(sample) == np.arange(count)[:, None]
        centres = (
            members.astype(np.float32)
            @ sample
            / np.float32(np.maximum(members.sum(axis=1, keepdims=True), 1))
        )
    length, other_effects = min(_SHORTLIST, len(others)), effects[span(others)].astype(np.float32)

    def best(part: slice) -> Ints:
        merits = (centres[part] * glm.signs) @ table[span(others)].T
        merits += other_effects
        return np.sort(best_columns(merits, length), axis=1) + np.int32(others.start)

    pieces, size = (
        slices(count, max(1, min(32, _SHORTLIST_CELLS // len(others)))),
        size_of(graph.nodes.either),
    )
    return nearest(own), np.concatenate(in_blocks("shortlists", [centres, incoming], best, pieces, size))
