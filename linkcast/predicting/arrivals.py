"""The nodes that came with posted events, as entries of others' lists. Only the fast counts know them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from linkcast.network import Network
from linkcast.network.changes import PairChange
from linkcast.network.weighing import are_dislikes
from linkcast.numerics.arrays import Mask
from linkcast.predicting import explain
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.filters import allowed_nodes, own_exclusions
from linkcast.predicting.new_table import table_of
from linkcast.predicting.node_fields import field_columns, name_columns
from linkcast.predicting.ranking import Lists, best_of
from linkcast.predicting.relations import RelationScorer
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import ListOptions
from linkcast.schema.predictions import Prediction

MOST_ARRIVALS = 200
"""The most lately active that compete in every list. Those that a list's own node has met always do."""


class Arrivals:
    """For the lists of one request that run one way."""

    def __init__(self, answerer: Answerer, asked: ListOptions) -> None:
        assert answerer.overlay is not None and answerer.overlay.posted is not None
        self._answerer, self._asked = answerer, asked
        self._overlay, self._posted, self._second = (
            answerer.overlay,
            answerer.overlay.posted,
            asked.direction != "in",
        )

    def entered(self, found: dict[int, list[Prediction]], ids: Mapping[int, str], are_posted: bool) -> None:
        """Give them their places in the lists `found`. `are_posted` is false for a request's nodes."""
        pool, k = self._pool(ids, are_posted), self._asked.k
        if not len(pool):
            return
        floors = {pivot: own[-1]["score"] if len(own) == k else -np.inf for pivot, own in found.items()}
        scores = self._answerer.scores(pool)
        is_in = scores > [floors[pivot] for pivot in pool.pivots.tolist()]
        if is_in.any():
            best = best_of(pool[is_in], scores[is_in], k)
            for pivot, record in zip(best.pairs.pivots.tolist(), self._records(best), strict=True):
                found[pivot] = sorted([*found[pivot], record], key=lambda each: -each["score"])[:k]

    def _pool(self, ids: Mapping[int, str], are_posted: bool) -> PairBatch:
        asked, second, among = self._asked, self._second, self._answerer.ranker.among
        everyones = {} if among == "known" else self._posted.latest_arrivals(second, MOST_ARRIVALS)
        everyones |= {} if among == "known" else self._numbered(asked.candidates or ())
        taken, rows = {node.id for node in asked.new_candidates}, []
        for pivot, node in sorted(ids.items()):
            ahead, behind = self._overlay.changes_of(node, not second) if are_posted else ({}, {})
            own = everyones | self._numbered([*ahead, *(() if among == "known" else behind)])
            barred = {
                *taken,
                *own_exclusions(asked, node),
                *([node] * (are_posted and not self._network.bipartite)),
            }
            barred |= {other for other in ahead.keys() & own.keys() if not self._may_list(ahead[other])}
            rows += [(pivot, number) for other, number in own.items() if other not in barred]
        pivots, others = np.array(sorted(rows), np.int32).reshape(-1, 2).T
        pool = PairBatch(pivots, others, self._answerer.ranker.incoming)
        return (
            pool[self._pass_filters(pool)]
            if asked.where or asked.exclude or asked.candidates is not None
            else pool
        )

    def _numbered(self, nodes: Any) -> dict[str, int]:
        numbers = ((node, self._posted.number(node, self._second)) for node in nodes)
        return {node: number for node, number in numbers if number is not None}

    def _may_list(self, change: PairChange) -> bool:
        ranker, label = self._answerer.ranker, self._answerer.relation
        rows = [row for row in change.rows if label in (None, row.label)]
        if not rows:
            return ranker.among != "known" and change.keeps(label)
        weight = np.array(np.nan if rows[-1].weight is None else rows[-1].weight)
        return ranker.among != "new" and not are_dislikes(weight, ranker.question.min_weight)

    def _pass_filters(self, pool: PairBatch) -> Mask:
        numbers, places = np.unique(pool.others, return_inverse=True)
        everyone = np.ones(len(numbers), bool)
        allowed = allowed_nodes(self._table(numbers.tolist()), self._asked, everyone)
        return (everyone if allowed is None else allowed)[places]

    @property
    def _network(self) -> Network:
        return self._answerer.network

    def _table(self, numbers: list[int]) -> Network:
        nodes = (self._posted.arrivals[number - self._network.size] for number in numbers)
        return table_of(self._network, [self._overlay.described(*node) for node in nodes], self._second)

    def _records(self, lists: Lists) -> list[Prediction]:
        table, rows = self._table(lists.pairs.others.tolist()), list(range(len(lists.pairs)))
        columns = {
            "target": table.ids,
            **name_columns(table, name=rows),
            **arrival_values(self._answerer, lists),
            **field_columns(table, rows, self._asked.fields),
        }
        if self._asked.explain:
            scorer = self._answerer.ranker.scorer
            terms, empty = explain.contributions(scorer, lists.pairs), ["shared_neighbours"]
            empty += ["own_links"] * self._network.bipartite + ["paths"] * isinstance(scorer, RelationScorer)
            columns["reasons"] = [
                {"terms": explain.largest_first(terms, row), "shared_items": {}}
                | {name: [] for name in empty}
                for row in rows
            ]
        return records_of(columns)


def arrival_values(answerer: Answerer, lists: Lists) -> dict[str, list[Any]]:
    """Stage 1 lacks these nodes. So what it gives, such as `expected`, is its mean over the least linked."""
    assert answerer.overlay is not None
    pairs, like = lists.pairs, answerer.overlay.least_linked(not lists.pairs.incoming)
    batch = PairBatch.product(pairs.pivots, like, pairs.incoming)
    values = replace(answerer, unobserved=None).values(Lists(batch, np.repeat(lists.scores, len(like))))
    frames = {name: np.reshape(own, (len(pairs), len(like))) for name, own in values.items()}
    classes = frames.pop("classes", None)
    means = {
        name: (own[:, 0] if name in ("score", "probability") else own.mean(axis=1)).tolist()
        for name, own in frames.items()
    }
    if classes is not None:
        means["classes"] = [
            {name: float(np.mean([each[name] for each in row])) for name in row[0]} for row in classes
        ]
    return means
