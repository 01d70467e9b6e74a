"""Lists that run one way, for known nodes and for new ones, as the records that a user is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from linkcast.glm.fold_in import with_blank_rows
from linkcast.model.parts import ModelParts
from linkcast.model.reasoning import Pivots, Reasoner
from linkcast.network import Network
from linkcast.network.domains import UNKNOWN
from linkcast.numerics.arrays import Ints
from linkcast.numerics.threads import slices
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.arrivals import Arrivals, arrival_values
from linkcast.predicting.carts import with_cart
from linkcast.predicting.new_candidates import Entrants, Folded
from linkcast.predicting.new_table import table_of
from linkcast.predicting.newcomers import newcomer_ranker, reranks_loners
from linkcast.predicting.node_fields import field_columns, name_columns, type_columns
from linkcast.predicting.ranking import Lists
from linkcast.predicting.relatives import text_notes
from linkcast.predicting.selected_lists import selected_lists
from linkcast.predicting.selection import OwnCandidates, Selection
from linkcast.predicting.similar_nodes import Resemblance
from linkcast.rerank.new_links import StandIn, has_links
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import ListOptions, NewNode
from linkcast.schema.predictions import Prediction

_NEW_NODES_AT_ONCE = 1000


class Lister:
    """Its methods take options whose `direction` is set, and whose ids and fields have been checked."""

    def __init__(
        self, parts: ModelParts, answerers: Mapping[str, Answerer], resemblance: Resemblance
    ) -> None:
        self.network, self.options = parts.whole.network, parts.options
        self._parts, self._answerers = parts, answerers
        self.overlay = answerers["out"].overlay
        self.reasons = Reasoner(parts.whole, resemblance, self.overlay)

    @property
    def knows_baskets(self) -> bool:
        return self._parts.carts is not None

    def reranks_loners(self, second: bool, asked: ListOptions) -> bool:
        """A relation has no GLM that could rank alone."""
        is_relation = asked.label is not None and self._parts.relations is not None
        return is_relation or reranks_loners(self._parts.scorer, self.network.side(second))

    def text_notes(self, nodes: Sequence[NewNode], second: bool) -> list[list[str]]:
        return text_notes(self._parts.scorer, nodes, second)

    def known_lists(
        self,
        ids: Mapping[int, str],
        selection: Selection,
        candidates: OwnCandidates | None,
        entrants: Entrants | None,
    ) -> dict[int, list[Prediction]]:
        """By the number of each node in `ids`."""
        answerer, gained = self._answerer(selection, incoming := selection.asked.direction == "in"), None
        if self.overlay and self.overlay.later_log:
            gained = {
                number: self.overlay.gained(node, incoming, answerer.relation) for number, node in ids.items()
            }
            answerer = replace(answerer, ranker=answerer.ranker.knowing(gained))
        return self._lists(Pivots(answerer, candidates=candidates, gained=gained), ids, selection, entrants)

    def entrants(
        self, groups: Sequence[Sequence[NewNode]], ids: Mapping[int, str], selection: Selection
    ) -> Entrants:
        """The nodes of the `groups`, as they compete in the lists of those in `ids`."""
        # A pair scores the same from either end, so the entrants are folded in as pivots of the other
        # direction. Even those with no link are reranked, or their scores would be on another scale.
        answerer = self._answerer(selection, second := selection.asked.direction == "out")
        folded = [
            Folded(
                self._folded_in(answerer, own, second, True), own, self.table_of(own, second, selection.table)
            )
            for own in groups
        ]
        return Entrants(folded, ids, selection)

    def table_of(self, nodes: Sequence[NewNode], second: bool, table: Network) -> Network:
        """With the columns of that `table`, some of which may have come since the fit."""
        overlay = self.overlay
        described = [
            overlay.described(node.id, second, table) if overlay and isinstance(node, StandIn) else node
            for node in nodes
        ]
        return table_of(table, described, second)

    def new_lists(
        self,
        nodes: Sequence[NewNode],
        selection: Selection,
        candidates: OwnCandidates | None,
        entrants: Entrants | None,
    ) -> dict[int, tuple[list[Prediction], bool]]:
        """By each node's place: its list, and whether the whole model ranked it and not the GLM alone."""
        incoming = selection.asked.direction == "in"
        answerer, loners_too = (
            self._answerer(selection, incoming),
            self.reranks_loners(incoming, selection.asked),
        )
        results: dict[int, tuple[list[Prediction], bool]] = {}
        ways = [(has_links(node) or loners_too, isinstance(node, StandIn)) for node in nodes]
        for way in dict.fromkeys(ways):
            places, rerank = [place for place, own in enumerate(ways) if own == way], way[0]
            for part in slices(len(places), _NEW_NODES_AT_ONCE):
                group = [nodes[place] for place in places[part]]
                pivots = Pivots(
                    self._folded_in(answerer, group, incoming, rerank), group, candidates=candidates
                )
                ids = {row: node.id for row, node in enumerate(group)}
                found = self._lists(pivots, ids, selection, entrants if way[1] else None)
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

    def _answerer(self, selection: Selection, incoming: bool) -> Answerer:
        answerer, asked = self._answerers["in" if incoming else "out"], selection.asked
        if asked.cart and (carts := self._parts.carts):
            cart = np.unique(selection.numbers(asked.cart))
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
        self, pivots: Pivots, ids: Mapping[int, str], selection: Selection, entrants: Entrants | None
    ) -> dict[int, list[Prediction]]:
        answerer = pivots.answerer
        if pivots.candidates is not None:
            own = {pivot: pivots.candidates[node] for pivot, node in ids.items()}
            answerer = replace(answerer, ranker=answerer.ranker.choosing_from(own))
        # By whom an entry is known: the model, the fast counts alone, or the request.
        writers: dict[int, Callable[[Lists], list[Prediction]]] = {
            0: partial(self._records, pivots, selection=selection)
        }
        # A class needs a stage 1 to rank a node, and a cart needs its baskets.
        is_open = pivots.candidates is None and answerer.label is None and not selection.asked.cart
        if self.overlay and self.overlay.later_log and is_open:
            are_posted = not pivots.newcomers or isinstance(pivots.newcomers[0], StandIn)
            arrivals = Arrivals(answerer, selection, ids, are_posted)
            answerer = replace(answerer, arrivals=arrivals.pool)
            writers[1] = arrivals.records
        if entrants:
            writers[-1] = partial(self._records_of_entrants, entrants, ids, selection)

        def records(lists: Lists) -> list[Prediction]:
            if len(writers) == 1:
                return writers[0](lists)
            kinds = np.sign(lists.pairs.others // self.network.size)
            return _in_order(kinds, lambda kind, own: writers[kind](lists[own]))

        found: dict[int, list[Prediction]] = {pivot: [] for pivot in ids}
        excluded = {
            pivot: selection.numbers(out) for pivot, node in ids.items() if (out := selection.left_out(node))
        }
        waiting = (lambda pivot: entrants.of(ids[pivot])) if entrants else None
        for lists in selected_lists(answerer, np.array(sorted(ids), np.int32), selection, excluded, waiting):
            for pivot, record in zip(lists.pairs.pivots.tolist(), records(lists), strict=True):
                found[pivot].append(record)
        return found

    def _records_of_entrants(
        self, entrants: Entrants, ids: Mapping[int, str], selection: Selection, lists: Lists
    ) -> list[Prediction]:
        which, rows = entrants.rows(lists.pairs.others)
        owners = np.array([entrants.numbers[ids[pivot]] for pivot in lists.pairs.pivots.tolist()])

        def of_group(group: int, own: Ints) -> list[Prediction]:
            answerer, nodes, table = entrants.folded[group]
            order = np.argsort(rows[own], kind="stable")
            turned = Lists(PairBatch(rows[own], owners[own], answerer.ranker.incoming), lists.scores[own])
            records = self._records(Pivots(answerer, nodes, table), turned[order], selection)
            return [records[place] for place in np.argsort(order)]

        return _in_order(which, of_group)

    def _records(self, pivots: Pivots, lists: Lists, selection: Selection) -> list[Prediction]:
        table, asked = pivots.table or selection.table, selection.asked
        listed = (lists.pairs.others if pivots.table is None else lists.pairs.pivots).tolist()
        return records_of(
            {
                "target": table.ids_of(listed),
                **name_columns(table, name=listed),
                **pivots.answerer.values(lists),
                **field_columns(table, listed, asked.fields),
                **({"reasons": self.reasons.of(pivots, lists.pairs)} if asked.explain else {}),
                **type_columns(table, target_type=listed),
            }
        )


def _in_order(kinds: Ints, make: Callable[[int, Ints], list[Prediction]]) -> list[Prediction]:
    """A record for each of `kinds`, where those of one kind are made at once, from their places."""
    order = kinds.tolist()
    made = {kind: iter(make(kind, np.flatnonzero(kinds == kind))) for kind in {*order}}
    return [next(made[kind]) for kind in order]
