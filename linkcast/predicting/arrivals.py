"""The nodes that came with posted events, as entries of others' lists. Only the fast counts know them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from linkcast.network import Network
from linkcast.network.changes import PairChange
from linkcast.network.weighing import are_dislikes
from linkcast.numerics.arrays import Ints, Mask
from linkcast.predicting import explain
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.node_fields import field_columns, name_columns, type_columns
from linkcast.predicting.ranking import Lists
from linkcast.predicting.relations import RelationScorer
from linkcast.predicting.selection import Selection
from linkcast.predicting.term_names import named_terms
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.predictions import Prediction

MOST_ARRIVALS = 200
"""The most lately active that compete in every list. So do as many that its own node has met."""


class Arrivals:
    """For the lists of one request that run one way."""

    def __init__(
        self, answerer: Answerer, selection: Selection, ids: Mapping[int, str], are_posted: bool
    ) -> None:
        """`are_posted` is false for a request's own nodes, which no change can name."""
        assert answerer.overlay is not None and answerer.overlay.posted is not None
        self._selection, asked = selection, selection.asked
        self._answerer, self._asked, self._ids, self._are_posted = answerer, asked, ids, are_posted
        self._overlay, self._posted = answerer.overlay, answerer.overlay.posted
        self._second = asked.direction != "in"
        self._everyones: dict[str, int] = {}
        if answerer.ranker.among != "known":
            self._everyones = self._posted.latest_arrivals(self._second, MOST_ARRIVALS)
            self._everyones |= self._numbered(asked.candidates or ())

    def pool(self, pivots: Ints) -> PairBatch:
        rows = [self._competing(pivot) for pivot in pivots.tolist()]
        others = np.fromiter(chain.from_iterable(rows), np.int32)
        pool = PairBatch(np.repeat(pivots, list(map(len, rows))), others, self._answerer.ranker.incoming)
        is_filtered = self._selection.conditions or self._selection.is_narrowed
        return pool[self._pass_filters(pool)] if is_filtered and len(pool) else pool

    def _competing(self, pivot: int) -> list[int]:
        node, incoming = self._ids[pivot], not self._second
        met = self._met(node) if self._are_posted else {}
        own = self._everyones | met
        changed = ((other, self._overlay.pair(node, other, incoming)) for other in own if self._are_posted)
        barred = [
            *(each.id for each in self._asked.new_candidates),
            *self._selection.left_out(node),
            *[node] * (self._are_posted and not self._network.bipartite),
            *(other for other, change in changed if not self._may_list(change)),
        ]
        for other in barred:
            own.pop(other, None)
        if (reach := self._answerer.ranker.reach) is None or not own:
            return list(own.values())
        types = np.array([self._overlay.type_of(other, self._second) for other in own])
        return np.array([*own.values()])[reach.joins(int(reach.pivot_types[pivot]), types)].tolist()

    def _met(self, node: str) -> dict[str, int]:
        incoming, size = not self._second, self._network.size
        has_two_ways = self._network.directed and self._answerer.ranker.among != "known"
        ways = (
            self._overlay.posted_links(node, incoming, way)
            for way in (incoming, not incoming)[: 1 + has_two_ways]
        )
        latest = (
            number
            for rows, _ in ways
            for number in rows.others[rows.others >= size][-MOST_ARRIVALS:].tolist()
        )
        return self._numbered(self._posted.arrivals[number - size][0] for number in latest)

    def _numbered(self, nodes: Iterable[str]) -> dict[str, int]:
        numbers = ((node, self._posted.number(node, self._second)) for node in nodes)
        return {node: number for node, number in numbers if number is not None}

    def _may_list(self, change: PairChange) -> bool:
        ranker, label = self._answerer.ranker, self._answerer.relation
        # Rows that cancel leave no link.
        rows = [row for row in change.net if label in (None, row.label)]
        if not (rows := [row for row in rows if row.weight != 0 or self._network.weight_type == "rating"]):
            return ranker.among != "known"
        weight = np.array(np.nan if rows[-1].weight is None else rows[-1].weight)
        return ranker.among != "new" and not are_dislikes(weight, ranker.question.min_weight)

    def _pass_filters(self, pool: PairBatch) -> Mask:
        numbers, places = np.unique(pool.others, return_inverse=True)
        everyone = np.ones(len(numbers), bool)
        allowed = self._selection.allowed(everyone, self._selection.arrived(numbers))
        return (everyone if allowed is None else allowed)[places]

    @property
    def _network(self) -> Network:
        return self._answerer.network

    def records(self, lists: Lists) -> list[Prediction]:
        table, rows = self._selection.arrived(lists.pairs.others), list(range(len(lists.pairs)))
        columns = {
            "target": table.ids,
            **name_columns(table, name=rows),
            **arrival_values(self._answerer, lists),
            **field_columns(table, rows, self._asked.fields),
        }
        if self._asked.explain:
            scorer = self._answerer.ranker.scorer
            terms = named_terms(self._network, scorer.design, explain.contributions(scorer, lists.pairs))
            empty = ["shared_neighbours"]
            empty += ["own_links"] * self._network.bipartite + ["paths"] * isinstance(scorer, RelationScorer)
            columns["reasons"] = [
                {"terms": explain.largest_first(terms, row), "shared_items": {}}
                | {name: [] for name in empty}
                for row in rows
            ]
        return records_of(columns | type_columns(table, target_type=rows))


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
