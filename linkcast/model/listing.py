"""Lists that run one way, for known nodes and for new ones, as the records that a user is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np

from linkcast.glm.fold_in import with_blank_rows
from linkcast.model.parts import ModelParts
from linkcast.network import Network
from linkcast.network.domains import UNKNOWN
from linkcast.numerics.arrays import Csr, Ints, Mask, canonical, row_of
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting import explain
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.arrivals import Arrivals, arrival_values
from linkcast.predicting.carts import with_cart
from linkcast.predicting.filters import OwnCandidates, filtered_lists, listable
from linkcast.predicting.new_candidates import best_entrants
from linkcast.predicting.new_table import table_of
from linkcast.predicting.newcomers import newcomer_ranker, reranks_loners
from linkcast.predicting.node_fields import end_keys, field_columns, name_columns, type_columns
from linkcast.predicting.own_links import Described, leading_links
from linkcast.predicting.ranking import Lists, with_rows
from linkcast.predicting.relation_reasons import leading_paths
from linkcast.predicting.relations import RelationScorer
from linkcast.predicting.similar_nodes import Resemblance
from linkcast.rerank.new_links import StandIn, has_links
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import ListOptions, NewNode
from linkcast.schema.predictions import KindPath, Prediction, Reasons

_NEW_NODES_AT_ONCE, _EXPLAINED_AT_ONCE = 1000, 1024


@dataclass(frozen=True)
class _Pivots:
    """The ends from which pairs are scored: the network's nodes, or `newcomers`."""

    answerer: Answerer
    newcomers: Sequence[NewNode] = ()
    table: Network | None = None
    """Where the newcomers are listed in others' lists: their names and fields."""
    candidates: OwnCandidates | None = None
    gained: Mapping[int, Ints] | None = None
    """Of known nodes, the partners of their posted links."""


class Lister:
    """Its methods take options whose `direction` is set, and whose ids and fields have been checked."""

    def __init__(
        self, parts: ModelParts, answerers: Mapping[str, Answerer], resemblance: Resemblance
    ) -> None:
        self.network, self.options = parts.whole.network, parts.options
        self._parts, self._answerers, self._resemblance = parts, answerers, resemblance
        self.overlay = answerers["out"].overlay
        self._present: tuple[Mask, Csr] | None = None

    @property
    def knows_baskets(self) -> bool:
        return self._parts.carts is not None

    def reranks_loners(self, second: bool, asked: ListOptions) -> bool:
        """A relation has no GLM that could rank alone."""
        is_relation = asked.label is not None and self._parts.relations is not None
        return is_relation or reranks_loners(self._parts.scorer, self.network.side(second))

    def known_lists(
        self, ids: Mapping[int, str], asked: ListOptions, candidates: OwnCandidates | None
    ) -> dict[int, list[Prediction]]:
        """By the number of each node in `ids`."""
        answerer, gained = self._answerer(asked, incoming := asked.direction == "in"), None
        if self.overlay and self.overlay.later_log:
            gained = {
                number: self.overlay.gained(node, incoming, answerer.relation) for number, node in ids.items()
            }
            answerer = replace(answerer, ranker=answerer.ranker.knowing(gained))
        return self._lists(_Pivots(answerer, candidates=candidates, gained=gained), ids, asked)

    def with_entrants(
        self,
        own_lists: Mapping[int, list[Prediction]],
        ids: Mapping[int, str],
        asked: ListOptions,
        entrants: Sequence[NewNode],
    ) -> dict[int, list[Prediction]]:
        """The lists of the nodes in `ids`, once the `entrants` have competed for their places."""
        found = {node: list(own) for node, own in own_lists.items()}
        # A pair scores the same from either end, so the entrants are folded in as pivots of the other
        # direction. Even those with no link are reranked, or their scores would be on another scale.
        second = asked.direction == "out"
        answerer = self._folded_in(self._answerer(asked, second), entrants, second, rerank=True)
        table = table_of(self.network, entrants, second)
        floors = {node: own[-1]["score"] if len(own) == asked.k else -np.inf for node, own in found.items()}
        for lists in best_entrants(answerer, table, ids, floors, asked):
            records = self._records(_Pivots(answerer, entrants, table), lists, asked)
            for node, record in zip(lists.pairs.others.tolist(), records, strict=True):
                found[node].append(record)
        return {node: sorted(own, key=lambda each: -each["score"])[: asked.k] for node, own in found.items()}

    def new_lists(
        self, nodes: Sequence[NewNode], asked: ListOptions, candidates: OwnCandidates | None
    ) -> dict[int, tuple[list[Prediction], bool]]:
        """By each node's place: its list, and whether the whole model ranked it and not the GLM alone."""
        incoming = asked.direction == "in"
        answerer, loners_too = self._answerer(asked, incoming), self.reranks_loners(incoming, asked)
        results: dict[int, tuple[list[Prediction], bool]] = {}
        ways = [(has_links(node) or loners_too, isinstance(node, StandIn)) for node in nodes]
        for way in dict.fromkeys(ways):
            places, rerank = [place for place, own in enumerate(ways) if own == way], way[0]
            for part in slices(len(places), _NEW_NODES_AT_ONCE):
                group = [nodes[place] for place in places[part]]
                pivots = _Pivots(
                    self._folded_in(answerer, group, incoming, rerank), group, candidates=candidates
                )
                found = self._lists(pivots, {row: node.id for row, node in enumerate(group)}, asked)
                results |= {place: (found[row], rerank) for row, place in enumerate(places[part])}
        return results

    def changed_values(
        self, nodes: Sequence[str], others: Ints, incoming: bool, label: str | None, stand_in: bool
    ) -> list[Any]:
        """Of the pairs of these `nodes`, which come in runs, with `others` of the model or all past those."""
        assert self.overlay is not None
        answerer = self._answerers["in" if incoming else "out"].by_label(label)
        rows = {node: row for row, node in enumerate(dict.fromkeys(nodes))}
        if stand_in:
            answerer = self._folded_in(
                answerer, [self.overlay.stand_in(node, incoming) for node in rows], incoming, True
            )
        pivots = (
            np.array([rows[node] for node in nodes]) if stand_in else self.network.numbers_of(nodes, incoming)
        )
        pairs = PairBatch(pivots, others, answerer.ranker.incoming)
        lists = Lists(pairs, answerer.scores(pairs))
        return records_of(
            answerer.values(lists) if others[0] < self.network.size else arrival_values(answerer, lists)
        )

    def type_of_new(self, node: NewNode, relation: str | None, second: bool) -> int:
        """Its number in the network's `domains`."""
        network = self.network
        if network.domains is None:
            return UNKNOWN
        if isinstance(node, StandIn) and self.overlay:
            return self.overlay.type_of(node.id, second)
        if network.types.keyed:
            return network.types.number(network.types.parts(node.id)[1])
        types = network.domains.types[network.numbers_of(node.links, not second)].tolist()
        links = zip(node.labels or repeat(relation), types, repeat(second), strict=False)
        return network.type_of_new(links, relation, second)

    def is_ruled_out(self, own: int, label: str | None, incoming: bool) -> bool:
        """Whether a node of this type has no list, since the relation never starts at one."""
        reach = self.network.reach(label if self._parts.relations else None, incoming)
        return reach is not None and not reach.far(own)

    def _answerer(self, asked: ListOptions, incoming: bool) -> Answerer:
        answerer = self._answerers["in" if incoming else "out"]
        if asked.cart and (carts := self._parts.carts):
            cart = np.unique(listable(self.network, asked, asked.cart))
            answerer = replace(
                answerer, ranker=answerer.ranker.scored_by(with_cart(carts, cart)), unobserved=None
            )
        answerer = answerer.by_label(asked.label)
        return (
            answerer if asked.among is None else replace(answerer, ranker=answerer.ranker.asking(asked.among))
        )

    def _folded_in(
        self, answerer: Answerer, nodes: Sequence[NewNode], second: bool, rerank: bool
    ) -> Answerer:
        types = np.array([self.type_of_new(node, answerer.relation, second) for node in nodes], np.int32)
        ranker = newcomer_ranker(self.network, self.options, answerer.ranker, nodes, rerank, types)
        if (classes := answerer.classes) is not None:
            classes = replace(
                classes, glms=[with_blank_rows(glm, len(nodes), ranker.incoming) for glm in classes.glms]
            )
        return replace(answerer, ranker=ranker, classes=classes)

    def _lists(
        self, pivots: _Pivots, ids: Mapping[int, str], asked: ListOptions
    ) -> dict[int, list[Prediction]]:
        answerer = pivots.answerer
        if pivots.candidates is not None:
            own = {pivot: pivots.candidates[node] for pivot, node in ids.items()}
            answerer = replace(answerer, ranker=answerer.ranker.choosing_from(own))
        records_for: Callable[[Lists], list[Prediction]] = partial(self._records, pivots, asked=asked)
        # A class needs a stage 1 to rank a node, and a cart needs its baskets.
        is_open = pivots.candidates is None and answerer.label is None and not asked.cart
        if self.overlay and self.overlay.later_log and is_open:
            are_posted = not pivots.newcomers or isinstance(pivots.newcomers[0], StandIn)
            arrivals = Arrivals(answerer, asked, ids, are_posted)
            answerer = replace(answerer, arrivals=arrivals.pool)
            records_for = partial(arrivals.records_among, records_for)
        found: dict[int, list[Prediction]] = {pivot: [] for pivot in ids}
        for lists in filtered_lists(self.network, answerer, ids, asked):
            for pivot, record in zip(lists.pairs.pivots.tolist(), records_for(lists), strict=True):
                found[pivot].append(record)
        return found

    def _records(self, pivots: _Pivots, lists: Lists, asked: ListOptions) -> list[Prediction]:
        table = pivots.table or self.network
        listed = (lists.pairs.others if pivots.table is None else lists.pairs.pivots).tolist()
        return records_of(
            {
                "target": table.ids_of(listed),
                **name_columns(table, name=listed),
                **pivots.answerer.values(lists),
                **field_columns(table, listed, asked.fields),
                **({"reasons": self._all_reasons(pivots, lists.pairs)} if asked.explain else {}),
                **type_columns(table, target_type=listed),
            }
        )

    def _all_reasons(self, pivots: _Pivots, pairs: PairBatch) -> list[Reasons]:
        parts = paced(slices(len(pairs), _EXPLAINED_AT_ONCE))
        return [reasons for part in parts for reasons in self._reasons(pivots, pairs[part])]

    def _reasons(self, pivots: _Pivots, pairs: PairBatch) -> list[Reasons]:
        answerer, ranker, either = pivots.answerer, pivots.answerer.ranker, self._neighbours
        terms = explain.contributions(ranker.scorer, pairs)
        if answerer.label is not None:
            terms["label"] = np.asarray(answerer.label_term(pairs))
        if self.overlay is not None and (absent := self.overlay.absent) is not None:
            either = self._without(absent)
        own_links = with_rows(either, pivots.gained) if pivots.gained else either
        own_links = ranker.links if pivots.newcomers else own_links
        explained = explain.reasons(self.network, either, own_links, ranker, pairs, terms, pivots.newcomers)
        if isinstance(ranker.scorer, RelationScorer):
            found = leading_paths(self.network, ranker.scorer, pairs, [node.id for node in pivots.newcomers])
            for reasons, paths in zip(explained, found, strict=True):
                reasons["paths"] = [path for path in paths if self._stands(path)]
        if not self.network.bipartite:
            return explained

        @cache
        def described(listed: int) -> Described:
            return [
                (
                    each.rows,
                    each.new_rows([pivots.newcomers[listed]]) if pivots.table else each.rows[[listed]],
                )
                for each in self._resemblance.descriptions
            ]

        for reasons, pivot, other in zip(
            explained, pairs.pivots.tolist(), pairs.others.tolist(), strict=True
        ):
            # Where the pair is a known link, that link is no reason for itself.
            of_pivot, of_other = row_of(ranker.links, pivot), row_of(either, other)
            of_pivot = of_pivot[of_pivot != other]
            of_pivot = of_pivot if self._present is None else of_pivot[~self._present[0][of_pivot]]
            of_other = of_other if pivots.newcomers else of_other[of_other != pivot]
            own, theirs, listed = (of_other, of_pivot, pivot) if pivots.table else (of_pivot, of_other, other)
            reasons["own_links"] = leading_links(
                self.network, either, own, theirs, partial(described, listed)
            )
        return explained

    def _stands(self, path: KindPath) -> bool:
        """Whether it passes no node that was removed."""
        overlay = self.overlay
        ends = (
            end
            for link in path["links"]
            for end in zip(end_keys(self.network, link), (False, True), strict=True)
        )
        return overlay is None or not any(overlay.is_gone(*end) for end in ends)

    def _without(self, absent: Mask) -> Csr:
        """The neighbours that are not `absent`."""
        if self._present is None or self._present[0] is not absent:
            neighbours = canonical(self._neighbours * ~absent)
            neighbours.eliminate_zeros()
            self._present = absent, neighbours
        return self._present[1]

    @cached_property
    def _neighbours(self) -> Csr:
        outgoing, incoming = self._parts.whole.adjacency
        return canonical(outgoing + incoming) if self.network.directed else outgoing
