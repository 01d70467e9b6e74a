"""Finished lists against the test links of their nodes."""

import numpy as np

from linkcast.evaluation.metrics import ideal_gains
from linkcast.network import Pairs
from linkcast.numerics.arrays import Floats, Ints, csr, sums_by
from linkcast.numerics.products import entries
from linkcast.predicting.ranking import Ranker, best_of
from linkcast.predicting.retrieval import batch_keys, union
from linkcast.rerank.pair_batch import PairBatch


def served_lists(ranker: Ranker, pivots: Ints, lengths: list[int]) -> dict[int, PairBatch]:
    """By length, the lists that a user is given.

    A longer list is chosen from more candidates, so a shorter one need not be its beginning. Each length has
    its own pool, and the pairs that the pools share are scored once.
    """
    pools = {k: ranker.pool(pivots, k) for k in lengths}
    pairs = union(list(pools.values()), ranker.incoming) if len(pools) > 1 else pools[lengths[0]]
    scores, keys = ranker.scorer.scores(pairs), batch_keys(pairs)
    return {
        k: best_of(
            pool, scores if len(pool) == len(pairs) else scores[keys.searchsorted(batch_keys(pool))], k
        ).pairs
        for k, pool in pools.items()
    }


class ListTally:
    """One method's hits, node by node. Threads may add the lists of different nodes at once.

    `wanted` has each node's test links. Numbers from `size` on are unknown ids, which are in no list and
    have none.
    """

    def __init__(self, wanted: Pairs, size: int, lengths: list[int]) -> None:
        self.nodes, self._totals = np.unique(wanted.sources, return_counts=True)
        self.listed = np.zeros(size, bool)
        """The nodes that are in some list of the greatest length."""
        known = wanted[np.maximum(wanted.sources, wanted.targets) < size]
        self._wanted, self._longest = csr(known.sources, known.targets, 1.0, (size, size)), max(lengths)
        self._hits = {k: np.zeros(len(self.nodes)) for k in lengths}
        self._gains = {k: np.zeros(len(self.nodes)) for k in lengths}
        self._reciprocal_ranks = np.zeros(len(self.nodes))

    def add(self, lists: PairBatch, lengths: list[int]) -> None:
        """Judge `lists`, which run by rising node and best first, as cut at each of `lengths`."""
        is_hit = entries(self._wanted, lists.pivots, lists.others) > 0
        places = (np.arange(len(lists)) - lists.pivots.searchsorted(lists.pivots) + 1)[is_hit]
        nodes, firsts, runs = np.unique(lists.pivots[is_hit], return_index=True, return_inverse=True)
        rows = self.nodes.searchsorted(nodes)
        for k in lengths:
            self._hits[k][rows] = sums_by(runs, (places <= k).astype(float))
            self._gains[k][rows] = sums_by(runs, (places <= k) / np.log2(1 + places))
        if self._longest in lengths:
            self._reciprocal_ranks[rows] = 1 / places[firsts]
            self.listed[lists.others] = True

    def per_node(self) -> dict[str, Floats]:
        found = {}
        for k, hits in self._hits.items():
            found[f"recall_at_{k}"] = hits / self._totals
            found[f"precision_at_{k}"] = hits / k
            found[f"ndcg_at_{k}"] = self._gains[k] / ideal_gains(k)[np.minimum(self._totals, k)]
        return found | {"mrr": self._reciprocal_ranks}
