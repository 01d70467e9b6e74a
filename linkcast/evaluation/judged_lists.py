"""The one evaluator of lists: for a fit's own test, a user's test and a promotion.

Each of those says where the test links stand in each method's ranking. The measures all come from here.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from linkcast.evaluation.metrics import ideal_gains
from linkcast.network import Pairs
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, sums_by
from linkcast.numerics.products import entries
from linkcast.rerank.pair_batch import PairBatch


@dataclass(frozen=True)
class Hits:
    """The test links that a method ranks for a batch of nodes, by rising node."""

    nodes: Ints
    above: Floats
    """How many candidates come before each."""
    tied: Floats
    """How many share its place, itself included."""
    listed: Ints
    """All that the batch's lists hold."""

    @staticmethod
    def in_lists(lists: PairBatch, wanted: Csr) -> "Hits":
        """`lists` run by rising node, and best first."""
        is_hit = entries(wanted, lists.pivots, lists.others) > 0
        above = (np.arange(len(lists)) - lists.pivots.searchsorted(lists.pivots))[is_hit]
        return Hits(lists.pivots[is_hit], above.astype(float), np.ones(len(above)), lists.others)


Ranked = Mapping[str, Mapping[int, Hits]]
"""A batch's hits, by method and by the length of the lists."""


@dataclass(frozen=True)
class JudgedLists:
    per_node: dict[str, dict[str, Floats]]
    """By method and measure."""
    listed: dict[str, Mask]
    """By method, over the possible targets: those in some list of the greatest length."""
    links: int
    hub_degree: int | None = None
    """Of the nodes that the baselines' walks did not pass, if there are any."""

    @staticmethod
    def of(
        wanted: Pairs, batches: Iterable[Ranked], methods: Iterable[str], lengths: list[int], targets: Mask
    ) -> "JudgedLists":
        """Each source of the `wanted` links is judged, also one that is in no batch."""
        nodes, totals = np.unique(wanted.sources, return_counts=True)
        measures = [f"{name}_at_{k}" for k in lengths for name in ("recall", "precision", "ndcg")]
        per_node: dict[str, dict[str, Floats]] = {
            name: {measure: np.zeros(len(nodes)) for measure in (*measures, "mrr")} for name in methods
        }
        listed = {name: np.zeros(len(targets), bool) for name in per_node}
        for batch in batches:
            for name, by_length in batch.items():
                for k, hits in by_length.items():
                    rows, runs = np.unique(nodes.searchsorted(hits.nodes), return_inverse=True)
                    found = _measures(hits, runs, totals[rows], k)
                    if k == max(lengths):
                        found["mrr"], listed[name][hits.listed] = _reciprocal_ranks(hits, runs), True
                    for measure, values in found.items():
                        per_node[name][measure][rows] = values
        return JudgedLists(per_node, {name: own[targets] for name, own in listed.items()}, len(wanted))

    @staticmethod
    def pooled(parts: list["JudgedLists"]) -> "JudgedLists":
        """With the methods that all `parts` have."""
        methods = [name for name in parts[0].per_node if all(name in part.per_node for part in parts)]
        return JudgedLists(
            {
                name: {
                    measure: np.concatenate([part.per_node[name][measure] for part in parts])
                    for measure in parts[0].per_node[name]
                }
                for name in methods
            },
            {name: np.any([part.listed[name] for part in parts], axis=0) for name in methods},
            sum(part.links for part in parts),
            min((part.hub_degree for part in parts if part.hub_degree), default=None),
        )

    @property
    def nodes(self) -> int:
        return len(self.per_node["model"]["mrr"])

    def means(self) -> dict[str, dict[str, float]]:
        return {
            name: {measure: float(column.mean()) for measure, column in own.items() if len(column)}
            | {"coverage": float(self.listed[name].mean())}
            for name, own in self.per_node.items()
        }


def _measures(hits: Hits, runs: Ints, totals: Ints, k: int) -> dict[str, Floats]:
    """Per node that has a hit. One in a tie counts by its mean over the places that the tie takes up."""
    inside, gains = sums_by(runs, np.clip((k - hits.above) / hits.tied, 0, 1)), ideal_gains(k)
    before, after = np.interp([hits.above, hits.above + hits.tied], np.arange(k + 1), gains)
    return {
        f"recall_at_{k}": inside / totals,
        f"precision_at_{k}": inside / k,
        f"ndcg_at_{k}": sums_by(runs, (after - before) / hits.tied) / gains[np.minimum(totals, k)],
    }


def _reciprocal_ranks(hits: Hits, runs: Ints) -> Floats:
    """Of the expected place of each node's first hit."""
    best = np.lexsort((hits.above, runs))[np.diff(runs, prepend=-1) > 0]
    equally_good = sums_by(runs, (hits.above == hits.above[best][runs]).astype(float))
    return 1 / (hits.above[best] + (hits.tied[best] + 1) / (equally_good + 1))
