"""Candidates for a kind of link, from a look at each node's Θ_k."""

import numpy as np

from linkcast.glm.kind_factors import turned
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.rerank.features.group import Wanted
from linkcast.rerank.kind_evidence import KindEvidence
from linkcast.rerank.pair_batch import PairBatch

_SCAN_CELLS = 2**21


def best_by_factors(kinds: KindEvidence, wanted: Wanted, others: Ints, count: int) -> PairBatch:
    """Each pivot's best among the rising `others`."""
    assert wanted.kind is not None
    if not len(others) or not len(wanted.pivots):
        return PairBatch(others[:0], others[:0], wanted.incoming)
    is_run = others[-1] - others[0] == len(others) - 1
    table = kinds.factors.nodes[others[0] : others[-1] + 1] if is_run else kinds.factors.nodes[others]
    role, found = kinds.graph.role(wanted.kind, wanted.incoming), []
    for part in slices(len(wanted.pivots), max(1, _SCAN_CELLS // len(others))):
        pivots = wanted.pivots[part]
        queries = turned(
            kinds.pivot_factors, pivots, kinds.factors.roles, np.full(len(pivots), role, np.int32)
        )
        found.append(wanted.best_among(pivots, others[None], queries @ table.T, count))
    pivots, others = np.hstack([[batch.pivots, batch.others] for batch in found])
    return PairBatch(pivots, others, wanted.incoming)
