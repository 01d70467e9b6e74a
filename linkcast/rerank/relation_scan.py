"""Candidates for a relation, from a look at each node's Θ_k."""

import numpy as np

from linkcast.glm.relation_factors import turned
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.rerank.features.group import CandidateRequest
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import RelationEvidence

_SCAN_CELLS = 2**21


def best_by_factors(
    relations: RelationEvidence, wanted: CandidateRequest, others: Ints, count: int
) -> PairBatch:
    """Each pivot's best among the rising `others`."""
    assert wanted.relation is not None
    if not len(others) or not len(wanted.pivots):
        return PairBatch(others[:0], others[:0], wanted.incoming)
    is_run = others[-1] - others[0] == len(others) - 1
    table = relations.factors.nodes[others[0] : others[-1] + 1] if is_run else relations.factors.nodes[others]
    role, found = relations.graph.role(wanted.relation, wanted.incoming), []
    for part in slices(len(wanted.pivots), max(1, _SCAN_CELLS // len(others))):
        pivots = wanted.pivots[part]
        queries = turned(
            relations.pivot_factors, pivots, relations.factors.roles, np.full(len(pivots), role, np.int32)
        )
        found.append(wanted.best_among(pivots, others[None], queries @ table.T, count))
    pivots, others = np.hstack([[batch.pivots, batch.others] for batch in found])
    return PairBatch(pivots, others, wanted.incoming)
